description: Zero feedback with 2 sensors and 4 slots, by how far the offsets decorrelate the slots.
sensors: 2
scheme: {kind: zero_feedback, repetitions: 4}
channel: {cfo_ppm: 2, cfo_redraw: block}
sweep:
  cases:
    full correlation, ML: {scheme.receiver: ml}
    full correlation, energy: {scheme.receiver: energy}
    partial, covariance: {scheme.receiver: covariance, channel.cfo_ppm: 20}
    partial, energy: {scheme.receiver: energy, channel.cfo_ppm: 20}
    uncorrelated, covariance: {scheme.receiver: covariance, channel.symbol_period_s: 0.0004}
    uncorrelated, energy: {scheme.receiver: energy, channel.symbol_period_s: 0.0004}
    TDMA: {scheme.kind: tdma}
  vary:
    channel.data_snr_db: -10:20:2.5
  min_errors: 4000
  max_blocks: 4000000
