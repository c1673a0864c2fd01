description: Ten sensors with free-running TCXOs lock their phases from the center's feedback, and co-phase 16-QAM until stopped.
sensors: 10
blocks_per_round: 32 # feedback comes once a round, so every 16 ms of the radios' time
rounds_per_s: 10
scheme:
  kind: cophasing
  constellation: 16qam
  receiver: kmeans
  pilot_symbols: 16
  data_symbols: 200
  cfo_tracking: true
  sync: calibrated
channel: {oscillators: tcxo, block_period_s: 0.0005, data_snr_db: 6, pilot_snr_db: 10}
