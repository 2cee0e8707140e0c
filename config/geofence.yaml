# A fence with no end, for live goals and for the safety filter. The robot waits until it gets one.
format: 1
model:
  preset: planar_double_integrator
  mass: 1.0
contract:
  duration: .inf
  assumptions:
    - {name: force limit, box: {fx: [-5, 5], fy: [-5, 5]}}
  guarantees:
    - {name: speed limit, box: {vx: [-2, 2], vy: [-2, 2]}}
    - {name: fence, box: {x: [-3, 3], y: [-2, 2]}}
objective:
  state_weights: {x: 10, y: 10, vx: 1, vy: 1}
  input_weights: {fx: 0.05, fy: 0.05}
  goals:
    - {from: 0, state: {x: 0, y: 0}}
uncertainty:
  latency: 0.05  # long enough for DDS on a busy laptop
