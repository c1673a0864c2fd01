description: Four sensors take turns over 8 slots a bit. Two die, and the others take over their slots with less diversity.
sensors: 4
rounds: 40
blocks_per_round: 2048
rounds_per_s: 10
scheme: {kind: tdma, repetitions: 8}
channel: {data_snr_db: 5}
events:
  - {at_round: 20, command: kill, sensors: [2, 3]}
expect:
  - {metric: ber, below: 0.009, to_round: 19}
  - {metric: ber, above: 0.014, below: 0.022, from_round: 20}
