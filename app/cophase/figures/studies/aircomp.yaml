# Not from a source: docs/aircomp.md explains it. Sixteen pilots at 8 dB tell a sensor as much as one at 20 dB.
description: The mean of independent values of variance 1, with data at 10 dB, 16 pilots at 8 dB, and a block every 0.5 ms.
blocks_per_round: 16
scheme: {kind: aircomp, pilot_symbols: 16}
channel: {data_snr_db: 10, pilot_snr_db: 8, block_period_s: 0.0005}
sweep:
  metric: mse
  cases:
    over the air, ideal oscillators: {blocks_per_round: 1024}
    slots, ideal oscillators: {blocks_per_round: 1024, scheme.reporting: slots}
    over the air, tcxo, calibrated: &locked {channel.oscillators: tcxo, scheme.sync: calibrated, scheme.cfo_tracking: true}
    slots, tcxo, calibrated: {<<: *locked, scheme.reporting: slots}
    over the air, tcxo, one sounding slot: {<<: *locked, scheme.sounding_slots: 1}
    over the air, tcxo, no sync: {channel.oscillators: tcxo}
  vary:
    sensors: [2, 4, 8, 16, 32]
  min_errors: 0
  one_draw: true
  settle_blocks: 2048
  max_blocks: 8192
