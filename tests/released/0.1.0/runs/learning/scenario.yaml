version: 1
description: ''
seed: 1
sensors: 3
rounds: 4
blocks_per_round: 32
rounds_per_s: null
deadline_s: 3.0
scheme:
  kind: sensing
  prior: 0.5
  primary: mic_soft
  primary_channel: 0
  primary_snr_db: -20.0
  primary_position: null
  primary_fading: none
  noise_uncertainty_db: 0.0
  samples: 4096
  sample_rate_hz: 6000000.0
  detector: bernoulli
  false_alarm: 0.1
  p_miss: [0.1, 0.2, 0.3]
  p_false: 0.1
  readings: null
  reporting: slots
  pilot_symbols: 1
  fusion: discount
  cost_miss: 1.0
  cost_false: 1.0
  window: 400
  discount: 0.991
  fixed_false_alarm: false
  fusion_options: {}
  step_change: null
channel:
  data_snr_db: 8.0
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
events:
- fault: invert
  delay_s: 0.5
  probability: 1.0
  command: fault
  at_round: 2
  sensors: [0]
