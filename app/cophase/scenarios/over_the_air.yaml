description: Ten sensors report votes through a weak channel, first in ten slots and then all at once in one.
sensors: 10
rounds: 40
blocks_per_round: 1000
rounds_per_s: 10
scheme: {kind: sensing, p_miss: 0.3, p_false: 0.1, reporting: slots, fusion: majority}
channel: {data_snr_db: -5, pilot_snr_db: 10}
events:
  - {at_round: 20, command: set, values: {scheme.reporting: over_the_air, scheme.fusion: optimal}}
expect:
  - {metric: risk, above: 0.15, to_round: 19}
  - {metric: risk, below: 0.05, from_round: 20}
