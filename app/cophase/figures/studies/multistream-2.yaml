description: BPSK streams from 10 sensors, by receiver. 10 pilots at 10 dB and 1,000 data symbols a block.
sensors: 10
scheme: {kind: multistream, constellation: bpsk, pilot_symbols: 10, data_symbols: 1000}
channel: {pilot_snr_db: 10}
sweep:
  vary:
    scheme.antennas: [1, 2, 3, 4]
    scheme.receiver: [genie, covariance, iterative]
    channel.data_snr_db: -20:0:2
  metric: vector_ser
  min_errors: 400
  max_blocks: 20000
