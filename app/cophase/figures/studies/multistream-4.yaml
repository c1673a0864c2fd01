description: Three QPSK streams from 10 sensors to the iterative receiver, by the SNR of each of 10 pilots.
sensors: 10
scheme: {kind: multistream, antennas: 3, constellation: qpsk, receiver: iterative, pilot_symbols: 10, data_symbols: 1000}
sweep:
  cases:
    pilots at -10 dB: {channel.pilot_snr_db: -10}
    pilots at -5 dB: {channel.pilot_snr_db: -5}
    pilots at 0 dB: {channel.pilot_snr_db: 0}
    pilots at 10 dB: {channel.pilot_snr_db: 10}
    ideal pilots, genie: {channel.pilot_snr_db: 100, scheme.receiver: genie}
  vary:
    channel.data_snr_db: -15:9:3
  metric: vector_ser
  min_errors: 400
  max_blocks: 10000
