description: Zero-feedback beamforming against TDMA, with 2 sensors and 4 slots a bit.
sensors: 2
scheme: {kind: zero_feedback, repetitions: 4}
channel: {cfo_ppm: 2, cfo_redraw: block}
sweep:
  cases:
    zero feedback, ML: {scheme.receiver: ml}
    zero feedback, energy: {scheme.receiver: energy}
    TDMA: {scheme.kind: tdma}
    zero feedback, one slot: {scheme.repetitions: 1}
  vary:
    channel.data_snr_db: -10:20:2.5
  min_errors: 4000
  max_blocks: 4000000
