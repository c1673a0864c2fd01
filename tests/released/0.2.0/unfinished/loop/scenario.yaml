version: 1
description: ''
seed: 1
sensors: 4
rounds: 10
blocks_per_round: 8
rounds_per_s: null
deadline_s: 3.0
scheme: {kind: cophasing, cfo_tracking: true, constellation: qpsk, receiver: 
    kmeans, pilot_symbols: 16, data_symbols: 16, sync: calibrated, 
    sounding_symbols: 4, sounding_slots: null, feedback_bits: null, step_deg: 
    4.0}
channel:
  data_snr_db: 0.0
  pilot_snr_db: 10.0
  taps: 1
  cfo_ppm: 2.0
  carrier_hz: 2400000000.0
  symbol_period_s: 1.0e-06
  phase_noise_hz: 0.036
  wander_ppb: 0.63
  block_period_s: 0.001
  fading: rayleigh
  rician_k: 3.0
  nakagami_m: 2.0
  phase_spread_deg: 180.0
  doppler_hz: 0.0
  fading_redraw: block
  oscillators: tcxo
  start_phase_deg: 180.0
  cfo_redraw: never
  drift_ppm: 0.0
  calibration_error_deg: 20.0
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
  feedback_delay_rounds: 2
  feedback_loss: 0.2
  timing_offset: null
  rolloff: 0.35
  pa_backoff_db: null
  pa_smoothness: 2.0
  adc_bits: null
  adc_backoff_db: 12.0
expect: []
events:
- {command: pause, at_round: 5}
