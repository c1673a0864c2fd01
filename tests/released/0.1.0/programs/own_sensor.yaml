sensors: 2
rounds: 3
blocks_per_round: 32
deadline_s: 60
scheme: {constellation: 16qam, data_symbols: 8}
channel: {data_snr_db: 8}
