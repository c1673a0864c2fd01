description: Identifying one Reed-Solomon code among four, by field. The decode rule is not the source's.
sensors: 1
blocks_per_round: 20
scheme: {kind: reed_solomon, cophased: false}
channel: {fading: none, phase_spread_deg: 45}
sweep:
  cases:
    RS(15, 9): {scheme.n: 15, scheme.k: 9}
    RS(31, 23): {scheme.n: 31, scheme.k: 23}
    RS(63, 51): {scheme.n: 63, scheme.k: 51}
    RS(127, 111): {scheme.n: 127, scheme.k: 111}
    RS(255, 223): {scheme.n: 255, scheme.k: 223}
  vary:
    scheme.rule: [llr, decode]
    channel.data_snr_db: 9:33:1.5
  min_errors: 0
  max_blocks: 1200
