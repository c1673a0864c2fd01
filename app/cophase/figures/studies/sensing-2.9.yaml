# The source gives no sample count. From 4,096 samples on, these sensors hardly ever miss, and there is little to fuse.
description: Three Jarque-Bera detectors of the silent microphone at -20 dB in 2,048 samples, as their own false-alarm rate moves.
sensors: 3
scheme: {kind: sensing, detector: jb, primary: mic_silent, primary_snr_db: -20, samples: 2048}
sweep:
  vary:
    scheme.fusion: [or, and, optimal]
    scheme.false_alarm: [0.01, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9]
  min_errors: 0
  max_blocks: 20000
