description: The field of `reachback` with free-running TCXOs and a stronger gateway. Its sweep gives the range with each loop.
sensors: 20
rounds: 64
blocks_per_round: 8
scheme:
  kind: cophasing
  constellation: qpsk
  code: convolutional
  data_symbols: 198
  preamble_symbols: 32
  receiver: preamble
  pilot_symbols: 128
  cfo_tracking: true
  sharing: broadcast
  sync: one_bit
  sounding_symbols: 16
  step_deg: 6
channel:
  oscillators: tcxo
  oscillator_sleeps: true
  fading_redraw: never
  carrier_hz: 868.0e+6
  symbol_period_s: 20.0e-6
  block_period_s: 1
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
power: {amplifier_efficiency: 0.3, transmit_mw: 24, receive_mw: 19, sleep_mw: 0.005, battery_mwh: 6000} # a TCXO draws 4 mW
sweep:
  vary:
    channel.center_distance_m: [2500, 4000, 6000, 8500, 12000, 16000, 21000]
    scheme.antennas: [1, 4]
  cases:
    best_sensor: {scheme.cooperation: best_sensor, channel.fading_redraw: block, blocks_per_round: 16}
    slots: {scheme.cooperation: slots, channel.fading_redraw: block, blocks_per_round: 16}
    cophased, calibrated: # it must be used ten times a second, and its oscillators never sleep
      scheme.sync: calibrated
      scheme.sounding_symbols: 128
      channel.fading_redraw: block
      channel.block_period_s: 0.1
      channel.oscillator_sleeps: false
      power.sleep_mw: 4
      blocks_per_round: 1
    cophased, one_bit: {} # it needs links that do not change
  target: {per: 0.1}
  settle_blocks: 256
  max_blocks: 1536 # 48 placements
