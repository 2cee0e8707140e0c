# A stress test of five rooms. No goal can be reached: each is 0.3 m beyond a corner of the room
# in force, so the robot is always pulled against two walls.
format: 1
model:
  preset: planar_double_integrator
  mass: 1.0
initial_state: {x: 1, y: 1}
contract:
  duration: 20
  assumptions:
    - {name: force limit, box: {fx: [-5, 5], fy: [-5, 5]}}
  guarantees:
    - {name: speed limit, box: {vx: [-2, 2], vy: [-2, 2]}}
    - {name: room 1, during: [0, 4], box: {x: [0, 4], y: [0, 2]}}
    - {name: room 2, during: [4, 8], box: {x: [2, 6], y: [0, 4]}}
    - {name: room 3, during: [8, 12], box: {x: [3, 6], y: [2, 7]}}
    - {name: room 4, during: [12, 16], box: {x: [0, 5], y: [4, 7]}}
    - {name: room 5, during: [16, 20], box: {x: [-1, 2], y: [1, 6]}}
objective:
  state_weights: {x: 10, y: 10, vx: 0.1, vy: 0.1}
  input_weights: {fx: 0.01, fy: 0.01}
  goals:
    - {from: 0, state: {x: 4.3, y: -0.3}}
    - {from: 4, state: {x: 6.3, y: 4.3}}
    - {from: 8, state: {x: 2.7, y: 7.3}}
    - {from: 12, state: {x: -0.3, y: 3.7}}
    - {from: 16, state: {x: 2.3, y: 0.7}}
planner:
  step: 0.25
  horizon: 3.0
uncertainty:
  latency: 0.05  # long enough for DDS on a busy laptop
