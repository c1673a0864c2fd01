description: The links age between the pilot and the data, so co-phasing fails at speed. Shorter blocks bring it back.
sensors: 10
rounds: 60
blocks_per_round: 64
rounds_per_s: 10
scheme: {kind: cophasing, constellation: qpsk, receiver: kmeans, data_symbols: 200}
channel: {data_snr_db: -5, pilot_snr_db: 10, symbol_period_s: 0.00001}
events:
  - {at_round: 20, command: set, values: {channel.doppler_hz: 200}}
  - {at_round: 40, command: set, values: {scheme.data_symbols: 20}}
expect:
  - {metric: ser, below: 0.001, to_round: 19}
  - {metric: ser, above: 0.1, from_round: 20, to_round: 39}
  - {metric: ser, below: 0.001, from_round: 40}
