description: Blind receivers against perfect channel knowledge, for 4-PAM with one pilot at 5 dB.
scheme: {constellation: 4pam, pilot_symbols: 1, data_symbols: 200}
channel: {pilot_snr_db: 5}
sweep:
  vary:
    sensors: [5, 10]
    scheme.receiver: [genie, power, kmeans]
    channel.data_snr_db: -15:15:3
  min_errors: 400
  max_blocks: 400000
