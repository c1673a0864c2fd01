description: K-means on 4-PAM against theory, by pilot SNR and number of sensors.
scheme: {constellation: 4pam, receiver: kmeans, pilot_symbols: 1, data_symbols: 200}
sweep:
  vary:
    sensors: [4, 8]
    channel.pilot_snr_db: [0, 5, 10]
    channel.data_snr_db: -15:15:3
  min_errors: 400
  max_blocks: 400000
