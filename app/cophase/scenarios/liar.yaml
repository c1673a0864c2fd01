description: The best of three sensors starts to invert its votes. The em rule learns to read it backwards.
sensors: 3
rounds: 60
blocks_per_round: 100
rounds_per_s: 10
scheme: {kind: sensing, p_miss: [0.1, 0.2, 0.3], p_false: 0.1, fusion: em}
events:
  - {at_round: 20, command: fault, sensors: [0], fault: invert}
expect:
  - {metric: risk, below: 0.08, from_round: 30}
