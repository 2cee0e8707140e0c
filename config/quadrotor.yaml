# A 0.5 kg quadrotor in a vertical plane, linearised about hover, flies up a stairwell and through
# a hoop. Its rotor pairs are 0.15 m from the centre and its inertia is 0.005 kg m^2. The inputs are
# each pair's thrust above the 2.45 N that hovering takes.
format: 1
model:
  states: [x, z, pitch, vx, vz, pitch_rate]
  inputs: [rear, front]
  A:
    - [0, 0, 0, 1, 0, 0]
    - [0, 0, 0, 0, 1, 0]
    - [0, 0, 0, 0, 0, 1]
    - [0, 0, 9.81, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0]
  B:
    - [0, 0]
    - [0, 0]
    - [0, 0]
    - [0, 0]
    - [2, 2]
    - [30, -30]
initial_state: {x: 0.5, z: 0.6}
contract:
  duration: 10
  assumptions:
    - {name: rotors, box: {rear: [-2, 2], front: [-2, 2]}}
  guarantees:
    - {name: small tilt, box: {pitch: [-0.3, 0.3]}}  # where the linear model is good
    - {name: speed limit, ball: {over: [vx, vz], center: [0, 0], radius: 2}}
    - {name: hall, during: [0, 2.4], box: {x: [0, 3], z: [0.2, 1.4]}}
    - name: stairwell
      during: [2.4, 6.3]
      polygon: {over: [x, z], vertices: [[1.5, 0.2], [6, 3.2], [6, 4.4], [1.5, 1.4]]}
    - {name: landing, during: [6.3, 10], box: {x: [5, 9], z: [3, 4.4]}}
    - {name: hoop, at: 7.7, ball: {over: [x, z], center: [7, 4], radius: 0.25}}
objective:
  state_weights: {x: 1, z: 1, pitch: 10, vx: 1, vz: 1, pitch_rate: 1}
  input_weights: {rear: 1, front: 1}
  goals:
    - {from: 0, state: {x: 8.3, z: 3.4}}
uncertainty:
  latency: 0.02
