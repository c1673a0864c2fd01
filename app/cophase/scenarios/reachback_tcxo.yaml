description: The field of `reachback` with free-running TCXOs, which lock their phases ten times a second. Its sweep gives the range.
sensors: 20
rounds: 256
blocks_per_round: 1
scheme:
  kind: cophasing
  constellation: qpsk
  code: convolutional
  data_symbols: 198
  preamble_symbols: 32
  receiver: preamble
  pilot_symbols: 256
  cfo_tracking: true
  sharing: broadcast
  sync: calibrated
  sounding_symbols: 128 # the gateway must hear each sensor alone
channel:
  oscillators: tcxo
  carrier_hz: 868.0e+6
  symbol_period_s: 20.0e-6
  block_period_s: 0.1 # a TCXO's phase cannot be predicted for a second
  turnaround_s: 192.0e-6
  feedback_rate_bps: 50000
  tx_power_dbm: 10
  center_power_dbm: 27 # the sensors must measure their frequencies on its pilots
  noise_figure_db: 6
  positions: {disc_m: 30}
  center_distance_m: 7000
  reference_distance_m: 1
  path_loss_exponent: 3
  gain_db: 2.2
  shadowing_db: 8
power: {amplifier_efficiency: 0.3, transmit_mw: 24, receive_mw: 19, sleep_mw: 4, battery_mwh: 6000} # a TCXO draws 4 mW
sweep:
  vary:
    channel.center_distance_m: [2500, 4000, 6000, 8500, 11000, 14000, 18000]
    scheme.antennas: [1, 4]
  cases: # the baselines need no phase, so they send once a second and sleep in between
    best_sensor:
      scheme.cooperation: best_sensor
      scheme.pilot_symbols: 128
      channel.block_period_s: 1
      channel.oscillator_sleeps: true
      power.sleep_mw: 0.005
      blocks_per_round: 16
    slots:
      scheme.cooperation: slots
      scheme.pilot_symbols: 128
      channel.block_period_s: 1
      channel.oscillator_sleeps: true
      power.sleep_mw: 0.005
      blocks_per_round: 16
    cophased: {}
  target: {per: 0.1}
  settle_blocks: 96
  max_blocks: 1536 # 48 placements
