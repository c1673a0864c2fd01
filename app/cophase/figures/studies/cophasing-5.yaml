description: K-means on 4-PAM with 20 and 200 data symbols a block, and one pilot at 10 dB.
scheme: {constellation: 4pam, receiver: kmeans, pilot_symbols: 1}
channel: {pilot_snr_db: 10}
sweep:
  vary:
    sensors: [5, 10]
    scheme.data_symbols: [20, 200]
    channel.data_snr_db: -15:9:2
  min_errors: 400
  max_blocks: 400000
