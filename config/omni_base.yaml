# A mecanum or omni-wheel base that takes velocity commands, inside a fence with no end.
format: 1
model:
  preset: omni_base
  lag: 0.25  # seconds to reach 63% of a step in the command
contract:
  duration: .inf
  assumptions:
    - {name: speed limit, ball: {over: [ux, uy], center: [0, 0], radius: 1.0}}
  guarantees:
    - {name: fence, box: {x: [-3, 3], y: [-2, 2]}}
objective:
  state_weights: {x: 10, y: 10}
  input_weights: {ux: 1, uy: 1}
  goals:
    - {from: 0, state: {x: 0, y: 0}}
uncertainty:
  latency: 0.05  # long enough for DDS on a busy laptop
