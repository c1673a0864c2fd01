# Figure 2.2 of the zero-feedback thesis. It prints no formula for its lower bound; cophase/theories/alignment.py has ours.
description: The chance that all carriers lie within 45°, and its lower bound, with 20 ppm oscillators at 2.4 GHz and 1 µs slots.
blocks_per_round: 2000
scheme: {kind: zero_feedback, repetitions: 40, alignment_deg: 45}
channel: {cfo_ppm: 20, cfo_redraw: block}
sweep:
  cases:
    random phases at the start: {channel.fading: rayleigh}
    equal phases at the start: {channel.fading: none, channel.phase_spread_deg: 0}
  vary:
    sensors: 3:6
  max_blocks: 2000000
