description: Drifting oscillators that are 2 ppm off destroy co-phasing, until each sensor tracks its own offset.
sensors: 10
rounds: 60
blocks_per_round: 64
scheme: {kind: cophasing, constellation: qpsk, receiver: power, pilot_symbols: 16, data_symbols: 200}
channel: {data_snr_db: -10, pilot_snr_db: 10, cfo_ppm: 2, drift_ppm: 0.02}
events:
  - {at_round: 15, command: set, values: {scheme.cfo_tracking: true}}
expect:
  - {metric: ser, above: 0.5, to_round: 14}
  - {metric: ser, below: 0.014, from_round: 40}
