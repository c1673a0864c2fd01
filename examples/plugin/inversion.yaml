description: Truncated channel inversion, then plain co-phasing at the same mean power.
sensors: 10
rounds: 20
scheme: {kind: inversion, cutoff_db: -6, constellation: 16qam, receiver: kmeans}
channel: {data_snr_db: -3, pilot_snr_db: 20}
events:
  - {at_round: 10, command: set, values: {scheme.kind: cophasing}}
