description: Twenty sensors send four streams of 16-QAM to four antennas. Five die, and later they are started again.
sensors: 20
rounds: 45
blocks_per_round: 32
scheme: {kind: multistream, antennas: 4, constellation: 16qam, receiver: iterative, pilot_symbols: 10, data_symbols: 200}
channel: {data_snr_db: 0, pilot_snr_db: 10}
events:
  - {at_round: 15, command: kill, sensors: [15, 16, 17, 18, 19]}
  - {at_round: 30, command: start, count: 5}
expect:
  - {metric: ser, below: 0.003, to_round: 14}
  - {metric: ser, above: 0.005, from_round: 15, to_round: 29}
  - {metric: ser, below: 0.003, from_round: 30}
