description: Sensors in a field send coded packets to a gateway 7 km away, and nine of them die. Its sweep gives the range.
sensors: 20
rounds: 160
blocks_per_round: 16
rounds_per_s: 4
scheme:
  kind: cophasing
  constellation: qpsk
  code: convolutional
  data_symbols: 198 # 24 bytes at the rate 1/2
  preamble_symbols: 32
  receiver: preamble
  pilot_symbols: 64
  sharing: broadcast
channel:
  carrier_hz: 868.0e+6
  symbol_period_s: 20.0e-6
  block_period_s: 1
  turnaround_s: 192.0e-6
  tx_power_dbm: 10 # the gateway sends its pilots at the same power
  noise_figure_db: 6
  positions: {disc_m: 30}
  center_distance_m: 7000
  reference_distance_m: 1
  path_loss_exponent: 3
  gain_db: 2.2 # a dipole at the gateway; the loss is then 137 dB at 4 km
  shadowing_db: 8
power: {amplifier_efficiency: 0.3, transmit_mw: 20, receive_mw: 15, sleep_mw: 0.005, battery_mwh: 6000}
events: # of the first ten, as Compose starts ten sensors unless SENSORS is set
  - {at_round: 60, command: kill, sensors: [0, 1, 2]}
  - {at_round: 90, command: kill, sensors: [3, 4, 5]}
  - {at_round: 120, command: kill, sensors: [6, 7, 8]}
sweep:
  vary:
    channel.center_distance_m: [2000, 2500, 3200, 4000, 5000, 6300, 8000, 10000, 11200, 12500, 14000, 16000, 18000]
    scheme.cooperation: [best_sensor, slots, cophased]
    scheme.antennas: [1, 4]
  target: {per: 0.1}
  max_blocks: 4096
