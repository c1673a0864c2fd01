description: QPSK with 32 pilots among 512 subcarriers over 6 taps, before and after rebuilding the lost subcarriers.
sensors: 1
scheme: {kind: ofdm, subcarriers: 512, pilots: 32, cyclic_prefix: 26, constellation: qpsk, refine: false}
channel: {taps: 6}
sweep:
  cases:
    fixed pilots: {scheme.placement: fixed, scheme.detector: genie}
    moving pilots, known: {scheme.detector: genie}
    moving pilots, jb: {scheme.detector: jb}
    moving pilots, variance: {scheme.detector: variance}
    moving pilots, subspace: {scheme.detector: subspace}
  vary:
    scheme.iterations: [0, 1]
    channel.data_snr_db: 0:27:3
  min_errors: 800
  max_blocks: 60000
