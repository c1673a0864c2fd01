description: >-
  Eight sensors co-phase Reed-Solomon words. Three die, and the rest lower their code rate twice.
  The receiver is never told, and follows.
sensors: 8
rounds: 40
blocks_per_round: 64
rounds_per_s: 5
scheme: {kind: reed_solomon, n: 31, k: 27, candidates: [15, 19, 23, 27], rule: decode}
channel: {data_snr_db: 6, pilot_snr_db: 10}
events:
  - {at_round: 10, command: kill, sensors: [5, 6, 7]}
  - {at_round: 20, command: set, values: {scheme.k: 23}}
  - {at_round: 30, command: set, values: {scheme.k: 15}}
expect:
  - {metric: word_error_rate, below: 0.02, to_round: 9}
  - {metric: word_error_rate, below: 0.08, from_round: 30}
  - {metric: identification_rate, above: 0.9, from_round: 20}
