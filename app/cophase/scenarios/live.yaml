description: Ten sensors co-phase 16-QAM at five rounds a second until stopped, for watching and for breaking.
sensors: 10
blocks_per_round: 32
rounds_per_s: 5
scheme: {kind: cophasing, constellation: 16qam, receiver: kmeans, pilot_symbols: 1, data_symbols: 200}
channel: {data_snr_db: 0, pilot_snr_db: 10}
