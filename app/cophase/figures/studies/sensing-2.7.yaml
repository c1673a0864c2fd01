description: Error of a discounted estimate, 1,000 intervals after the probability left the 0.1 that it had for 1,000.
scheme: {kind: sensing, step_change: {before: 0.1}}
sweep:
  vary:
    scheme.step_change.after: [0.1, 0.2, 0.4, 0.8]
    scheme.discount: [0.5, 0.7, 0.8, 0.9, 0.95, 0.97, 0.98, 0.99, 0.993, 0.995, 0.997, 0.998, 0.999, 0.9995, 0.9999]
  min_errors: 0
  max_blocks: 4000
