# A 500 kg spacecraft closes on a station in a circular orbit of 93 minutes (n = 0.00113 rad/s), by
# the Clohessy-Wiltshire equations. `along` points the way that the station flies, and `up` away
# from the Earth. The docking port is at the origin and faces backward.
format: 1
model:
  states: [along, up, v_along, v_up]
  inputs: [f_along, f_up]
  A:
    - [0, 0, 1, 0]
    - [0, 0, 0, 1]
    - [0, 0, 0, -0.00226]  # -2 n
    - [0, 3.8307e-6, 0.00226, 0]  # 3 n^2, 2 n
  B:
    - [0, 0]
    - [0, 0]
    - [0.002, 0]
    - [0, 0.002]
initial_state: {along: -100, up: -40}
contract:
  duration: 600
  assumptions:
    - {name: thrust, ball: {over: [f_along, f_up], center: [0, 0], radius: 4}}
  guarantees:
    - {name: keep clear, during: [0, 200], box: {along: [-110, -50], up: [-50, 25]}}
    - name: approach cone
      during: [200, 600]
      polygon: {over: [along, up], vertices: [[-1, -0.5], [-1, 0.5], [-80, 15], [-80, -15]]}
    - name: closing speed
      during: [0, 600]
      ball: {over: [v_along, v_up], center: [0, 0], radius: 0.5}
      moves_to:
        ball: {over: [v_along, v_up], center: [0, 0], radius: 0.05}
    - {name: capture, during: [550, 600], ball: {over: [along, up], center: [-2, 0], radius: 1}}
uncertainty:
  disturbance: {f_along: 0.05, f_up: 0.05}
  measurement: {along: 0.02, up: 0.02, v_along: 0.001, v_up: 0.001}
  latency: 1.0
simulation:
  noise: random
  pushes: random
