description: >-
  Four sensors send OFDM through six-tap channels to a receiver that finds the moving pilots blindly.
  They start to co-phase every subcarrier, and then one dies.
sensors: 4
rounds: 60
blocks_per_round: 16
rounds_per_s: 10
scheme: {kind: ofdm, subcarriers: 512, pilots: 32, cyclic_prefix: 26, constellation: qpsk, detector: centroid}
channel: {data_snr_db: 5, pilot_snr_db: 10, taps: 6}
events:
  - {at_round: 20, command: set, values: {scheme.cophased: true}}
  - {at_round: 40, command: kill, sensors: [3]}
expect:
  - {metric: pilot_detection_rate, above: 0.98}
  - {metric: ser, below: 0.002, from_round: 20, to_round: 39}
  - {metric: ser, below: 0.02, from_round: 40}
