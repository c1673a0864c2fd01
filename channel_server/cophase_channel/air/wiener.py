"""Wiener processes over the blocks of a run, which can be read at any block without their past."""

from functools import lru_cache

import numpy as np

from cophase_channel.air.arithmetic import joined
from cophase_core.arrays import Reals
from cophase_core.randomness import keyed_rng

_BRANCHES = 16
_TOP_LEVEL = 10
"""Its steps are 10^12 blocks long."""
_FEW_SENSORS = 100
"""For so few, the calls cost more than the arithmetic, and 16 gaps are filled at once."""
_SHARES = np.arange(_BRANCHES + 1) / _BRANCHES


def wiener_paths(seed: int, sensors: int, first: int, last: int) -> Reals:
    """(3, sensors, last − first + 1): two independent unit Wiener processes w and v, and x = ∫v, all from 0.

    Level l holds every 16^l-th block, and fills each gap of the level above given the values at both its ends. A
    sensor's values do not depend on how many sensors follow it.
    """
    low = first // _BRANCHES
    high = max(last - 1, first) // _BRANCHES
    gaps = _lowest_gaps(seed, sensors, low, high)
    without_ends = gaps[..., :-1].reshape(3, sensors, gaps.shape[2] * _BRANCHES)
    paths = np.concatenate([without_ends, gaps[..., -1, -1:]], axis=-1)
    return paths[..., first - low * _BRANCHES : last - low * _BRANCHES + 1]


def blocks_at_once(sensors: int) -> int:
    """The length of the stretches that are drawn together. The first begins at block 0."""
    if sensors <= _FEW_SENSORS:
        return _BRANCHES**2
    return _BRANCHES


def _lowest_gaps(seed: int, sensors: int, low: int, high: int) -> Reals:
    """(3, sensors, high − low + 1, 17): the `_gaps` of level 0 from one index to another."""
    count = blocks_at_once(sensors) // _BRANCHES
    skipped = low % count
    runs = [_gaps(seed, sensors, 0, start, count) for start in range(low - skipped, high + 1, count)]
    return joined(runs, axis=2)[:, :, skipped : skipped + high - low + 1]


@lru_cache(maxsize=_TOP_LEVEL + 2)
def _gaps(seed: int, sensors: int, level: int, index: int, count: int) -> Reals:
    """(3, sensors, count, 17): gaps of the level above from `index` on, with both their ends.

    They all lie within one gap of the level above that.
    """
    step = float(_BRANCHES**level)
    indices = range(index, index + count)
    draws = [keyed_rng(seed, "oscillators", level, gap).standard_normal((sensors, _BRANCHES, 3)) for gap in indices]
    first, second, third = np.moveaxis(np.stack(draws, axis=1), -1, 0)
    path: Reals = np.zeros((3, sensors, count, _BRANCHES + 1))
    w, v, x = path
    np.cumsum(first * step**0.5, axis=-1, out=w[..., 1:])
    np.cumsum(second * step**0.5, axis=-1, out=v[..., 1:])
    np.cumsum(step * v[..., :-1] + step**1.5 * (second / 2 + third / 12**0.5), axis=-1, out=x[..., 1:])
    if level == _TOP_LEVEL and index == 0:
        return path
    if level == _TOP_LEVEL:
        return _continued(path, _gaps(seed, sensors, level, index - 1, 1)[..., -1:], step)

    parent = index // _BRANCHES
    parents = 1
    if level == 0:
        parents = count
    above = _gaps(seed, sensors, level + 1, parent - parent % parents, parents)[:, :, parent % parents, :, None]
    place = index % _BRANCHES
    start = above[:, :, place : place + count]
    end = above[:, :, place + 1 : place + count + 1]
    return _bridged(_continued(path, start, step), end, step)


def _bridged(path: Reals, end: Reals, step: float) -> Reals:
    """A free path, changed in place so that it comes to the (3, sensors, gaps, 1) `end`.

    Given how far it misses the end, the mean of w is a line, and that of x Hermite's cubic.
    """
    miss_w, miss_v, miss_x = end - path[..., -1:]
    length = _BRANCHES * step
    u = _SHARES
    path[0] += miss_w * u
    path[1] += miss_x * (6 * u * (1 - u) / length) + miss_v * (u * (3 * u - 2))
    path[2] += miss_x * (u**2 * (3 - 2 * u)) + miss_v * (length * u**2 * (u - 1))
    path[..., -1:] = end
    return path


def _continued(path: Reals, start: Reals, step: float) -> Reals:
    """A path from 0, as it runs on from (3, sensors, gaps, 1) other values."""
    moved: Reals = path + start
    moved[2] += start[1] * (step * _BRANCHES * _SHARES)
    return moved
