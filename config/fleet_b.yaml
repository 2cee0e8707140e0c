# Robot B of three that share one world frame and one start time. It goes second, south to north.
# Robots A and C have a lane each; B crosses both, after A has passed and before C sets off.
format: 1
model:
  preset: planar_double_integrator
  mass: 1.0
initial_state: {x: 0, y: -3}
contract:
  duration: 16
  assumptions:
    - {name: force limit, box: {fx: [-5, 5], fy: [-5, 5]}}
  guarantees:
    - {name: speed limit, box: {vx: [-2, 2], vy: [-2, 2]}}
    - {name: northbound lane, box: {x: [-0.5, 0.5], y: [-4, 4]}}
    - {name: wait for A, during: [0, 5], box: {y: [-4, -1.5]}}
    - {name: clear of the crossing, during: [10, 16], box: {y: [1.5, 4]}}
objective:
  state_weights: {x: 10, y: 10, vx: 1, vy: 1}
  input_weights: {fx: 0.05, fy: 0.05}
  goals:
    - {from: 0, state: {x: 0, y: 3}}
uncertainty:
  latency: 0.05  # long enough for DDS on a busy laptop
