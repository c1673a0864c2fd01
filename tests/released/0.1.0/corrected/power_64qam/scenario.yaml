version: 1
description: ''
seed: 1
sensors: 10
rounds: 1
blocks_per_round: 32
rounds_per_s: null
deadline_s: 3.0
scheme: {kind: cophasing, constellation: 64qam, receiver: power, pilot_symbols: 
    1, data_symbols: 16, cfo_tracking: false}
channel:
  data_snr_db: 15.0
  pilot_snr_db: 10.0
  taps: 1
  cfo_ppm: 0.0
  carrier_hz: 2400000000.0
  symbol_period_s: 1e-06
  fading: rayleigh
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
  positions: null
  center_position: [0.0, 0.0]
  path_loss_exponent: 2.0
  reference_distance_m: 10.0
  interferer: none
  interferer_inr_db: 10.0
  interferer_duty: 1.0
  interferer_offset_hz: 0.0
expect: []
events: []
