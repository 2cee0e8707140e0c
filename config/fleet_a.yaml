# Robot A of three that share one world frame and one start time. It goes first, west to east.
# Robots A and C have a lane each; B crosses both, after A has passed and before C sets off.
format: 1
model:
  preset: planar_double_integrator
  mass: 1.0
initial_state: {x: -2.5, y: -0.6}
contract:
  duration: 16
  assumptions:
    - {name: force limit, box: {fx: [-5, 5], fy: [-5, 5]}}
  guarantees:
    - {name: speed limit, box: {vx: [-2, 2], vy: [-2, 2]}}
    - {name: eastbound lane, box: {x: [-4, 4], y: [-0.95, -0.25]}}
    - {name: clear of the crossing, during: [5, 16], box: {x: [1.2, 4]}}
objective:
  state_weights: {x: 10, y: 10, vx: 1, vy: 1}
  input_weights: {fx: 0.05, fy: 0.05}
  goals:
    - {from: 0, state: {x: 3, y: -0.6}}
uncertainty:
  latency: 0.05  # long enough for DDS on a busy laptop
