description: BPSK against on-off keying, with K-means at a data SNR of 0 dB.
scheme: {receiver: kmeans, pilot_symbols: 1, data_symbols: 200}
channel: {data_snr_db: 0}
sweep:
  vary:
    sensors: [3, 5]
    scheme.constellation: [bpsk, ook]
    channel.pilot_snr_db: -10:15:2.5
  metric: ber
  min_errors: 400
  max_blocks: 400000
