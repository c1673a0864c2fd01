# The source's positions give -20, -16.99 and -17.67 dB before the fall. It gives no sample count: with 8,192 all three
# sensors would be near chance after it, and more than 16,384 would take too long. The cost ratio traces the curve.
# This is 40 runs.
description: Three Jarque-Bera detectors, 500 to 1,000 blocks after their SNR fell by 12 dB, by what the fusion rule remembers.
sensors: 3
rounds: 40
blocks_per_round: 50
scheme:
  kind: sensing
  detector: jb
  primary: mic_silent
  primary_position: [0, 0]
  primary_snr_db: -20
  samples: 16384
  fusion: discount
channel: {positions: [[10, 10], [6, 8], [6, 9]], reference_distance_m: 14.142136}
events:
  - {at_round: 20, command: set, values: {scheme.primary_snr_db: -32}}
sweep:
  repeat: true
  from_round: 30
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
  max_blocks: 20000
