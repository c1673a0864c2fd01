description: Telling four Reed-Solomon codes over GF(32) apart from one codeword. The decode rule is not the source's.
sensors: 1
blocks_per_round: 100
scheme: {kind: reed_solomon, n: 31, cophased: false}
channel: {fading: none, phase_spread_deg: 45}
sweep:
  vary:
    scheme.rule: [llr, decode]
    scheme.k: [15, 19, 23, 27]
    channel.data_snr_db: 8:26:1.5
  min_errors: 0
  max_blocks: 4000
