# Three 1 kg carts on a rail, joined by springs of 10 N/m with dampers of 0.2 N s/m. Only the first
# has a motor. The last must stay under a tool that travels 2 m, and no spring may be overstrained.
# Each position is measured from where that cart starts.
format: 1
model:
  states: [x1, x2, x3, v1, v2, v3]
  inputs: [force]
  A:
    - [0, 0, 0, 1, 0, 0]
    - [0, 0, 0, 0, 1, 0]
    - [0, 0, 0, 0, 0, 1]
    - [-10, 10, 0, -0.2, 0.2, 0]
    - [10, -20, 10, 0.2, -0.4, 0.2]
    - [0, 10, -10, 0, 0.2, -0.2]
  B: [[0], [0], [0], [1], [0], [0]]
contract:
  duration: 10
  assumptions:
    - {name: motor, box: {force: [-4, 4]}}
  guarantees:
    - name: spring travel
      polytope:
        over: [x1, x2, x3]
        A: [[1, -1, 0], [-1, 1, 0], [0, 1, -1], [0, -1, 1]]
        b: [0.2, 0.2, 0.2, 0.2]
    - {name: loading, during: [0, 2], box: {x3: [-0.1, 0.1]}}
    - name: under the tool
      during: [2, 6]
      box: {x3: [-0.1, 0.1]}
      moves_to:
        box: {x3: [1.9, 2.1]}
    - {name: unloading, during: [6, 10], box: {x3: [1.9, 2.1]}}
uncertainty:
  latency: 0.05  # long enough for DDS on a busy laptop
