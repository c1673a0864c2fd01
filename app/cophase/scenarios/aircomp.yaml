description: Twenty sensors average their own values, first in a slot each and then all at once, and half of them die.
sensors: 20
rounds: 90
blocks_per_round: 100
rounds_per_s: 10
scheme: {kind: aircomp, correlation: 0.5, reporting: slots}
channel: {data_snr_db: 10, pilot_snr_db: 20}
events:
  - at_round: 30
    note: All send at once. The air adds their values in one slot, and the sum holds one slot's noise, not twenty.
    command: set
    values: {scheme.reporting: over_the_air}
  - at_round: 60
    note: Ten sensors die. The center goes on with the mean of the others.
    command: kill
    sensors: [10, 11, 12, 13, 14, 15, 16, 17, 18, 19]
expect:
  - {metric: rmse, above: 0.095, below: 0.115, to_round: 29}
  - {metric: rmse, above: 0.048, below: 0.058, from_round: 30, to_round: 59}
  - {metric: rmse, above: 0.077, below: 0.094, from_round: 60}
