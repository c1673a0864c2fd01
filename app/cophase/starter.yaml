# A cophase scenario. Every key has a default, so delete what you do not need.
# Check it with `cophase validate FILE`, and play it with `cophase run FILE` or `cophase simulate FILE`.
# For completion in an editor, point its YAML support at the output of `cophase schema`.
version: 1
description: Ten sensors co-phase 16-QAM; two die, and then the link weakens.

seed: 1                    # keys every random draw: the same seed gives the same numbers
sensors: 10
rounds: 60                 # leave out to run until stopped
# rounds_per_s: 5          # slow the run down to watch it

scheme:
  kind: cophasing          # `cophase scenarios` lists an example of each kind
  constellation: 16qam     # bpsk, qpsk, 8psk, 4pam, 64qam, ook, ..., or a list of points
  receiver: kmeans         # blind: power, kmeans, em, multistart; or genie, which knows the channel
  pilot_symbols: 1         # downlink pilots a block
  data_symbols: 200        # data symbols a block

channel:
  fading: rayleigh         # or rician, nakagami, none
  data_snr_db: 0           # of one sensor, at unit mean channel gain
  pilot_snr_db: 10
  cfo_ppm: 0               # spread of the sensors' oscillators

events:                    # the same commands that `cophase ctl` sends to a live network
  - {at_round: 20, command: kill, sensors: [3, 4]}
  - {at_round: 40, command: set, values: {channel.data_snr_db: -5}}

expect:                    # a miss makes the exit status 1
  - {metric: ser, below: 0.01, from_round: 0, to_round: 19}
