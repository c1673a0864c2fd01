description: Five sensors co-phase 4-PAM. Power alone finds the gain at first, then K-means does, then the genie tells it.
sensors: 5
rounds: 90
scheme: {kind: cophasing, constellation: 4pam, receiver: power, pilot_symbols: 1, data_symbols: 200}
channel: {data_snr_db: 0, pilot_snr_db: 5}
events:
  - {at_round: 30, command: set, values: {scheme.receiver: kmeans}}
  - {at_round: 60, command: set, values: {scheme.receiver: genie}}
expect:
  - {metric: ser, above: 0.037, to_round: 29}
  - {metric: ser, below: 0.037, from_round: 30}
