description: Iterations of modified and conventional K-means from the same start, with one pilot at 5 dB.
scheme: {pilot_symbols: 1, data_symbols: 200}
channel: {pilot_snr_db: 5}
sweep:
  vary:
    scheme.constellation: [4pam, 16qam]
    sensors: [5, 10]
    scheme.receiver: [kmeans, conventional_kmeans]
    channel.data_snr_db: -10:10:2.5
  metric: iterations
  min_errors: 0
  max_blocks: 10000
