description: 16-QAM with one pilot at 0 dB. Theory assumes the best fit, which takes more than one start.
scheme: {constellation: 16qam, pilot_symbols: 1, data_symbols: 200}
channel: {pilot_snr_db: 0}
sweep:
  vary:
    sensors: [5, 10]
    scheme.receiver: [kmeans, multistart]
    channel.data_snr_db: -10:20:5
  min_errors: 400
  max_blocks: 100000
