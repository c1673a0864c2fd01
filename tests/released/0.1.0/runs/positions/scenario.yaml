version: 1
description: ''
seed: 1
sensors: 4
rounds: 4
blocks_per_round: 32
rounds_per_s: null
deadline_s: 3.0
scheme: {kind: cophasing, constellation: qpsk, receiver: kmeans, pilot_symbols: 
    1, data_symbols: 8, cfo_tracking: false}
channel:
  data_snr_db: -5.0
  pilot_snr_db: 10.0
  taps: 1
  cfo_ppm: 0.0
  carrier_hz: 2400000000.0
  symbol_period_s: 1e-06
  fading: rician
  rician_k: 3.0
  nakagami_m: 2.0
  phase_spread_deg: 180.0
  doppler_hz: 0.0
  cfo_redraw: never
  drift_ppm: 0.0
  phase_noise_hz: 0.0
  calibration_error_deg: 0.0
  calibration_error_db: 0.0
  gain_db: 0.0
  positions: inputs/places.csv
  center_position: [0.0, 0.0]
  path_loss_exponent: 2.0
  reference_distance_m: 10.0
  interferer: tone
  interferer_inr_db: -3.0
  interferer_duty: 1.0
  interferer_offset_hz: 10000.0
expect: []
events:
- command: mute
  at_round: 2
  sensors: [1]
