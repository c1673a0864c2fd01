description: One sensor hears the soft microphone at -10 dB in 16,384 samples. The peak detector is not the source's.
sensors: 1
scheme: {kind: sensing, primary: mic_soft, primary_snr_db: -10, samples: 16384, fusion: or}
sweep:
  cases:
    energy: {scheme.detector: energy}
    energy, noise level ±1 dB: {scheme.detector: energy, scheme.noise_uncertainty_db: 1}
    Jarque-Bera: {scheme.detector: jb}
    peak: {scheme.detector: peak}
  vary:
    scheme.false_alarm: [0.01, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8]
  metric: pd
  min_errors: 0
  max_blocks: 8000
