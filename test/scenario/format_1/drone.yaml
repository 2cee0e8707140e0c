# Frozen: the keys of a double integrator in format 1. Never edit this file.
format: 1
model: {preset: spatial_double_integrator, mass: 2, drag: 0.5}
contract:
  duration: .inf
  guarantees:
    - {name: floor, box: {z: [0, .inf]}}
