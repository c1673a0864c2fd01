description: Zero-feedback beamforming with 2 sensors, by slots a bit.
sensors: 2
scheme: {kind: zero_feedback}
channel: {cfo_ppm: 2, cfo_redraw: block}
sweep:
  vary:
    scheme.receiver: [ml, energy]
    scheme.repetitions: [2, 4, 8]
    channel.data_snr_db: -10:20:2.5
  min_errors: 4000
  max_blocks: 4000000
