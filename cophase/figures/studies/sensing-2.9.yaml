description: Three energy detectors at -20 dB with 16,384 samples, as their local false-alarm rate moves.
sensors: 3
scheme: {kind: sensing, detector: energy, primary_snr_db: -20, samples: 16384}
sweep:
  vary:
    scheme.fusion: [or, and, optimal]
    scheme.false_alarm: [0.01, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9]
  min_errors: 0
  max_blocks: 8000
