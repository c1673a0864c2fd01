description: Two sensors send unitary space-time words, which work on a common carrier and fail once the oscillators differ.
sensors: 2
rounds: 40
blocks_per_round: 1024
rounds_per_s: 10
scheme: {kind: ustm}
channel: {data_snr_db: 17, cfo_redraw: block}
events:
  - {at_round: 20, command: set, values: {channel.cfo_ppm: 20}}
expect:
  - {metric: ber, below: 0.002, to_round: 19}
  - {metric: ber, above: 0.1, from_round: 20}
