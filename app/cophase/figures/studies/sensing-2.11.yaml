# The source gives the fall at block 2,000, but no sample count and no other sensors. With fewer than 8,192
# samples, Pd after the fall is hardly above Pf. The source's 0.59 would take about 30,000, which is too slow.
# Two sensors at -20 dB hardly ever miss, so the rule's own decisions are good labels. This is 40 runs.
description: The learnt Pd of one Jarque-Bera detector among three, whose SNR falls from -25 to -30 dB, by window length.
sensors: 3
rounds: 80
blocks_per_round: 100
scheme: {kind: sensing, detector: jb, primary: mic_silent, primary_snr_db: [-25, -20, -20], samples: 8192, fusion: window}
events:
  - {at_round: 20, command: set, sensors: [0], values: {scheme.primary_snr_db: -30}}
sweep:
  repeat: true
  vary:
    scheme.window: [400, 600, 800, 1000]
  max_blocks: 320000
