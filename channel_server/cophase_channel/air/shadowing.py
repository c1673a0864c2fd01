"""Log-normal shadowing: each link's Gaussian term in dB, drawn once a run.

Correlated shadowing is a random field over space, which each sensor reads at its own position. So a sensor's value
depends on no other sensor, and two at one point have the same. The field is a sum of plane waves with Rayleigh
amplitudes and uniform phases, which makes its value at any point exactly Gaussian. The wave vectors follow the
Cauchy law in three dimensions, whose characteristic function is the wanted correlation exp(−Δ/distance).
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from cophase_channel.air.positions import sensor_points
from cophase_core.arrays import Reals
from cophase_core.config.channel import Channel
from cophase_core.files.inputs import Inputs
from cophase_core.randomness import keyed_rng

_WAVES = 1024
"""The joint law of several points departs from a Gaussian one by the order of one part in this many."""
_POINTS_AT_ONCE = 256
_SHORTEST_DISTANCE_M = 1e-6
"""A shorter distance of correlation could overflow a wave's phase."""


def shadowing_db(channel: Channel, sensors: Sequence[int], inputs: Inputs, seed: int) -> Reals:
    """(sensors,): the gain that shadowing adds to each link, in both directions."""
    if not (channel.shadowing_db and len(sensors)):
        return np.zeros(len(sensors))
    if channel.positions is None or not channel.shadowing_distance_m:
        independent = keyed_rng(seed, "shadowing").standard_normal(max(sensors) + 1)
        return channel.shadowing_db * independent[list(sensors)]
    points = sensor_points(channel.positions, sensors, inputs, seed)
    points = points / max(channel.shadowing_distance_m, _SHORTEST_DISTANCE_M)
    return channel.shadowing_db * _field(seed, points.tobytes())


@lru_cache(maxsize=8)
def _field(seed: int, packed_points: bytes) -> Reals:
    """(points,) of unit variance, for the bytes of (points, 3) coordinates in distances of correlation."""
    points = np.frombuffer(packed_points).reshape(-1, 3)
    rng = keyed_rng(seed, "shadowing field")
    vectors = rng.standard_normal((3, _WAVES)) / np.abs(rng.standard_normal(_WAVES))
    amplitudes = rng.rayleigh(size=_WAVES) / np.sqrt(_WAVES)
    phases = rng.uniform(0, 2 * np.pi, _WAVES)
    values = np.empty(len(points))
    for first in range(0, len(points), _POINTS_AT_ONCE):
        part = slice(first, first + _POINTS_AT_ONCE)
        # A product of matrices would round a point's phase differently according to the number of points.
        angles = phases + (points[part, :, None] * vectors).sum(axis=1)
        values[part] = (amplitudes * np.cos(angles)).sum(axis=1)
    return values
