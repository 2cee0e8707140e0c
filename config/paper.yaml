# A 1 kg robot passes through five zones, one a second. These are the figures of the worked example
# in "Vertical Contracts for Safety Control" by Pirastehzad and Besselink, planned by their method.
format: 1
model:
  preset: planar_double_integrator
  mass: 1.0
initial_state: {x: 1, y: 1}
contract:
  duration: 5
  assumptions:
    - {name: force limit, box: {fx: [-5, 5], fy: [-5, 5]}}
  guarantees:
    - {name: speed limit, box: {vx: [-2, 2], vy: [-2, 2]}}
    - {name: zone 1, during: [0, 1], box: {x: [0, 1.5], y: [0, 1.5]}}
    - {name: zone 2, during: [1, 2], box: {x: [0.5, 2], y: [0.5, 1.5]}}
    - {name: zone 3, during: [2, 3], box: {x: [1, 2.5], y: [-1, 3]}}
    - {name: zone 4, during: [3, 4], box: {x: [-1, 1.5], y: [-1, 0.75]}}
    - {name: zone 5, during: [4, 5], box: {x: [-2, 1.25], y: [-2, 0]}}
planner:
  method: paper
  step: 1.0
  degree: 5
uncertainty:
  latency: 0.05  # long enough for DDS on a busy laptop
