# The source leaves the estimate's error open. Ours comes from one known symbol time for each stream, at the data's power.
description: Mutual information with 10 sensors and 10 pilots at 10 dB, with a known, unknown and estimated channel.
sensors: 10
scheme: {kind: multistream, pilot_symbols: 10}
channel: {pilot_snr_db: 10}
sweep:
  vary:
    scheme.constellation: [bpsk, qpsk]
    scheme.antennas: [1, 2, 4]
    channel.data_snr_db: -30:10:2.5
