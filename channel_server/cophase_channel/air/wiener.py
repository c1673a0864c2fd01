"""Wiener processes over the blocks of a run, which can be read at any block without their past."""

from functools import lru_cache

import numpy as np

from cophase_core.arrays import Reals
from cophase_core.randomness import keyed_rng

_BRANCHES = 16
_TOP_LEVEL = 10
"""Its steps are 10^12 blocks long."""
_SHARES = np.arange(_BRANCHES + 1) / _BRANCHES


def wiener_paths(seed: int, sensors: int, first: int, last: int) -> Reals:
    """(3, sensors, last − first + 1): two independent unit Wiener processes w and v, and x = ∫v, all from 0.

    Level l holds every 16^l-th block, and fills each gap of the level above given the values at both its ends. A
    sensor's values do not depend on how many sensors follow it.
    """
    low, high = first // _BRANCHES, max(last - 1, first) // _BRANCHES
    gaps = [_gap(seed, sensors, 0, gap) for gap in range(low, high + 1)]
    paths = np.concatenate([*(gap[..., :-1] for gap in gaps), gaps[-1][..., -1:]], axis=-1)
    return paths[..., first - low * _BRANCHES : last - low * _BRANCHES + 1]


@lru_cache(maxsize=_TOP_LEVEL + 2)
def _gap(seed: int, sensors: int, level: int, index: int) -> Reals:
    """(3, sensors, 17): a gap of the level above, with both its ends."""
    step = float(_BRANCHES**level)
    first, second, third = np.moveaxis(
        keyed_rng(seed, "oscillators", level, index).standard_normal((sensors, _BRANCHES, 3)), -1, 0
    )
    path: Reals = np.zeros((3, sensors, _BRANCHES + 1))
    w, v, x = path
    np.cumsum(first * step**0.5, axis=1, out=w[:, 1:])
    np.cumsum(second * step**0.5, axis=1, out=v[:, 1:])
    np.cumsum(step * v[:, :-1] + step**1.5 * (second / 2 + third / 12**0.5), axis=1, out=x[:, 1:])
    if level == _TOP_LEVEL:
        return _continued(path, _gap(seed, sensors, level, index - 1)[..., -1:], step) if index else path

    above, place = _gap(seed, sensors, level + 1, index // _BRANCHES), index % _BRANCHES
    start, end = above[..., place : place + 1], above[..., place + 1 : place + 2]
    path = _continued(path, start, step)
    # Given how far a free path misses the end, the mean of w is a line, and that of x Hermite's cubic.
    (miss_w, miss_v, miss_x), length, u = end - path[..., -1:], _BRANCHES * step, _SHARES
    path[0] += miss_w * u
    path[1] += miss_x * (6 * u * (1 - u) / length) + miss_v * (u * (3 * u - 2))
    path[2] += miss_x * (u**2 * (3 - 2 * u)) + miss_v * (length * u**2 * (u - 1))
    path[..., -1:] = end
    return path


def _continued(path: Reals, start: Reals, step: float) -> Reals:
    """A path from 0, as it runs on from (3, sensors, 1) other values."""
    moved: Reals = path + start
    moved[2] += start[1] * (step * _BRANCHES * _SHARES)
    return moved
