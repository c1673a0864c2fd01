description: The learnt Pd of one sensor among ten, which falls from 0.99 to 0.59, by window length.
sensors: 10
rounds: 100
blocks_per_round: 100
scheme: {kind: sensing, p_miss: [0.01, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2], p_false: 0.1, fusion: window}
events:
  - {at_round: 20, command: set, sensors: [0], values: {scheme.p_miss: 0.41}}
sweep:
  repeat: true
  vary:
    scheme.window: [400, 600, 800, 1000]
  max_blocks: 2400000
