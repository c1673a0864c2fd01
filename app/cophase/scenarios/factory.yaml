description: Eight sensors on a factory floor, with path loss, a direct path and imperfect radios. An interferer comes and goes.
sensors: 8
rounds: 90
blocks_per_round: 64
rounds_per_s: 15
scheme: {kind: cophasing, constellation: qpsk, receiver: kmeans, pilot_symbols: 4, data_symbols: 100}
channel:
  data_snr_db: 0
  pilot_snr_db: 10
  fading: rician
  rician_k: 4
  positions: [[4, 3], [12, 2], [22, 4], [35, 3], [5, 17], [14, 19], [27, 16], [38, 18]]
  center_position: [20, 10, 5]
  path_loss_exponent: 2.2
  reference_distance_m: 10
  doppler_hz: 30
  phase_noise_hz: 20
  calibration_error_deg: 5
events:
  - {at_round: 30, command: set, values: {channel.interferer: noise, channel.interferer_duty: 0.5}}
  - {at_round: 60, command: set, values: {channel.interferer: none}}
expect:
  - {metric: ser, below: 0.001, to_round: 29}
  - {metric: ser, above: 0.02, from_round: 30, to_round: 59}
  - {metric: ser, below: 0.001, from_round: 60}
