description: Ten sensors co-phase 16-QAM to a blind receiver, and three of them die midway.
sensors: 10
rounds: 120
blocks_per_round: 64
rounds_per_s: 20
scheme: {kind: cophasing, constellation: 16qam, receiver: kmeans, pilot_symbols: 1, data_symbols: 200}
channel: {data_snr_db: 0, pilot_snr_db: 10}
events:
  - {at_round: 60, command: kill, sensors: [7, 8, 9]}
