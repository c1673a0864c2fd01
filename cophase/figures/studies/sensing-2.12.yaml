# The sensors stand in for Jarque-Bera detectors of the silent microphone (16,384 samples, Pf 0.1) at -20, -17 and
# -17.67 dB. Their miss rates after each drop were measured with that detector. The cost ratio traces the curve.
description: Three sensors, 500 to 1,000 blocks after their SNR fell by 10 or 12 dB, with and without discounting.
sensors: 3
rounds: 8
blocks_per_round: 250
scheme: {kind: sensing, p_miss: 0.001, p_false: 0.1, fusion: discount}
events:
  - {at_round: 4, command: set, values: {scheme.p_miss: [0.81, 0.5, 0.6]}}
sweep:
  repeat: true
  from_round: 6
  cases:
    12 dB, average: {scheme.fusion: average}
    12 dB, discount 0.991: {scheme.fusion: discount}
    10 dB, average:
      scheme.fusion: average
      events: &drop_10_db [{at_round: 4, command: set, values: {scheme.p_miss: [0.64, 0.17, 0.27]}}]
    10 dB, discount 0.991: {events: *drop_10_db}
  vary:
    scheme.cost_false: [0.2, 0.4, 1, 2, 4, 10]
  metric: pd
  min_errors: 0
  max_blocks: 200000
