description: Short blocks of 64-QAM trap K-means in local minima, and 40 starts free it.
sensors: 10
rounds: 40
blocks_per_round: 512
scheme: {kind: cophasing, constellation: 64qam, receiver: kmeans, pilot_symbols: 1, data_symbols: 20}
channel: {data_snr_db: 8, pilot_snr_db: 10}
events:
  - {at_round: 20, command: set, values: {scheme.receiver: multistart}}
expect:
  - {metric: ser, above: 0.035, to_round: 19}
  - {metric: ser, below: 0.0015, from_round: 20}
