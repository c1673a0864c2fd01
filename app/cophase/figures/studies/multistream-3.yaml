description: Three BPSK streams, by number of sensors. 10 pilots at 10 dB and 1,000 data symbols a block.
scheme: {kind: multistream, antennas: 3, constellation: bpsk, pilot_symbols: 10, data_symbols: 1000}
channel: {pilot_snr_db: 10}
sweep:
  vary:
    sensors: [5, 10, 15, 20]
    scheme.receiver: [genie, iterative]
    channel.data_snr_db: -20:7:3
  metric: vector_ser
  min_errors: 400
  max_blocks: 10000
