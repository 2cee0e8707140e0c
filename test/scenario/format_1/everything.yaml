# Frozen: every key of format 1 that a model of one's own can use. Never edit this file.
format: 1
model:
  states: [x, y, vx, vy]
  inputs: [fx, fy]
  A: [[0, 0, 1, 0], [0, 0, 0, 1], [-0.5, 0, -0.1, 0], [0, 0, 0, -0.2]]
  B: [[0, 0], [0, 0], [0.5, 0], [0, 0.25]]
initial_state: {x: 0.5, vy: -0.125}
contract:
  duration: 12.5
  afterwards: free
  assumptions:
    - name: thrust
      ball: {over: [fx, fy], center: [0, 0.5], radius: 8}
    - box: {fx: [-6, .inf]}
  guarantees:
    - name: Küche
      during: [0, 4]
      box: {x: [-1, 2], y: [-.inf, 3]}
      moves_to:
        box: {x: [0, 3], y: [-.inf, 4]}
    - name: ramp
      during: [4, 8]
      polytope: {over: [y, x], A: [[3, 4], [-1, 0]], b: [25, 2]}
    - name: wedge
      during: [8, .inf]
      polygon: {over: [x, y], vertices: [[0, 0], [4, 0], [0, 3]]}
    - name: slow
      at: 6.5
      ellipsoid: {over: [vx, vy], center: [0.1, 0], radii: [0.5, 0.25]}
objective:
  state_weights: {x: 10, vy: 0.1}
  input_weights: {fx: 0.01, fy: 0.02}
  goals:
    - {from: 0, state: {x: 1.5}}
    - {from: 8, state: {x: 1, y: 0.75}}
planner:
  method: tight
  step: 0.25
  horizon: 2.5
  degree: 5
  solver: osqp
  max_iterations: 400
  slew: {fx: 20}
uncertainty:
  disturbance: {fy: 0.05}
  measurement: {x: 0.002, vx: 0.01}
  latency: 0.02
simulation:
  seed: 7
  noise: biased
  noise_bounds: {x: 0.001}
  pushes: worst_case
  push_bounds: {fy: 0.04}
  shoves:
    - {during: [1, 1.2], input: {fy: -3}}
  command_delay: 0.004
  state_delay: 0.003
  drop_rate: 0.01
  outages: [[9, 9.5]]
  mass_error: -0.05
