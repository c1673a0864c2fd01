description: Blind detection of 32 pilots among 512 subcarriers over 6 taps. The centroid detector is not the source's.
sensors: 1
scheme: {kind: ofdm, subcarriers: 512, pilots: 32, cyclic_prefix: 26, iterations: 0, refine: false}
channel: {taps: 6}
sweep:
  vary:
    scheme.detector: [jb, variance, subspace, centroid]
    channel.data_snr_db: -10:20:2.5
  metric: pilot_detection_rate
  min_errors: 0
  max_blocks: 20000
