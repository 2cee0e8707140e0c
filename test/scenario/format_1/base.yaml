# Frozen: the keys of a base that takes velocities in format 1. Never edit this file.
format: 1
model: {preset: omni_base, lag: 0.25}
contract:
  duration: 30
  guarantees:
    - {box: {x: [-1, 1]}}
