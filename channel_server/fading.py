"""Block fading: a new, reciprocal impulse response for every link and block."""

import numpy as np

from cophase_core.arrays import Reals, Samples, unit_phasor
from cophase_core.channel import Channel
from cophase_core.randomness import complex_normal
from cophase_core.rounds import Clock


def delay_profile(taps: int) -> Reals:
    """Tap powers exp(−4l/L), scaled to sum to 1 (Zhang 2014, section 3.3.3)."""
    powers: Reals = np.exp(-4 * np.arange(taps) / taps)
    powers /= powers.sum()
    return powers


def draw_taps(channel: Channel, clock: Clock, sensors: int, antennas: int) -> Samples:
    """(sensors, blocks, antennas, taps) of unit mean power, for the sensors 0 to `sensors` − 1."""
    rng, shape = clock.rng("fading"), (sensors, clock.blocks, antennas, channel.taps)
    if channel.fading == "none":
        taps = unit_phasor(np.radians(channel.phase_spread_deg) * rng.uniform(-1, 1, shape))
    else:
        taps = complex_normal(rng, shape)
    return taps * np.sqrt(delay_profile(channel.taps)).astype(np.float32) if channel.taps > 1 else taps
