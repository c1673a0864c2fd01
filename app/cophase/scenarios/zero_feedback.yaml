description: Two free-running radios repeat each bit 8 times; the receiver changes to the likelihood detector, then two more join.
sensors: 2
rounds: 30
blocks_per_round: 2048
rounds_per_s: 10
scheme: {kind: zero_feedback, repetitions: 8, receiver: covariance}
channel: {data_snr_db: 5, cfo_ppm: 2, symbol_period_s: 0.0004, cfo_redraw: block}
events:
  - {at_round: 10, command: set, values: {scheme.receiver: mixture}}
  - {at_round: 24, command: start, count: 2}
expect:
  - {metric: ber, above: 0.02, below: 0.031, to_round: 9}
  - {metric: ber, below: 0.017, from_round: 10, to_round: 23}
  - {metric: ber, below: 0.003, from_round: 24}
