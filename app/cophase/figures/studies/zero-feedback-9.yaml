description: Zero-feedback beamforming with 4 slots a bit, by number of sensors.
scheme: {kind: zero_feedback, repetitions: 4}
channel: {cfo_ppm: 2, cfo_redraw: block}
sweep:
  vary:
    scheme.receiver: [ml, energy]
    sensors: [2, 4, 6]
    channel.data_snr_db: -10:20:2.5
  min_errors: 4000
  max_blocks: 4000000
