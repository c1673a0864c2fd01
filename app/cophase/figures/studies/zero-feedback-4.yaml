description: Unitary space-time modulation from 2 sensors over 8 slots, with and without frequency offsets.
sensors: 2
scheme: {kind: ustm}
channel: {cfo_redraw: block}
sweep:
  cases:
    no offsets: {channel.cfo_ppm: 0}
    2 ppm, 1 µs: {channel.cfo_ppm: 2}
    20 ppm, 1 µs: {channel.cfo_ppm: 20}
    2 ppm, 0.4 ms: {channel.cfo_ppm: 2, channel.symbol_period_s: 0.0004}
  vary:
    channel.data_snr_db: -3:22:2.5
  min_errors: 1000
  max_blocks: 2000000
