description: Ten sensors listen for a wireless microphone. When three lose it, the blind discount rule stops trusting them.
sensors: 10
rounds: 40
blocks_per_round: 100
scheme:
  kind: sensing
  primary: mic_silent
  primary_snr_db: [-13, -13, -13, -16, -16, -17, -17, -18, -18, -19]
  samples: 512
  detector: jb
  false_alarm: 0.1
  fusion: discount
events:
  - {at_round: 20, command: set, sensors: [0, 1, 2], values: {scheme.primary_snr_db: -35}}
expect:
  - {metric: risk, below: 0.04, from_round: 5, to_round: 19}
  - {metric: risk, below: 0.2, from_round: 30}
