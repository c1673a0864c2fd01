description: Mutual information of ideal co-phasing with 5 sensors, with and without channel knowledge.
sensors: 5
channel: {pilot_snr_db: 100}
sweep:
  vary:
    scheme.constellation: [bpsk, qpsk, 16qam, 64qam]
    channel.data_snr_db: -25:20:2.5
