# The sensors stand in for Jarque-Bera detectors of the silent microphone (16,384 samples, Pf 0.1) at -20, -17 and
# -17.67 dB. Their miss rates after each drop were measured with that detector. The cost ratio traces the curve.
description: Three sensors, 500 to 1,000 blocks after their SNR fell by 12 dB, by what the fusion rule remembers.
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
    average: {scheme.fusion: average}
    discount 0.991: {scheme.fusion: discount}
    window 400: {scheme.fusion: window, scheme.window: 400}
    window 600: {scheme.fusion: window, scheme.window: 600}
    window 800: {scheme.fusion: window, scheme.window: 800}
    window 1000: {scheme.fusion: window, scheme.window: 1000}
    true probabilities: {scheme.fusion: optimal}
  vary:
    scheme.cost_false: [0.2, 0.4, 1, 2, 4, 10]
  metric: pd
  min_errors: 0
  max_blocks: 200000
