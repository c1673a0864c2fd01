"""Error rates of a constellation in Craig's form, Σ weight·exp(−rate·SNR).

In this form the mean over any fading needs only E exp(−t·SNR), so one rule serves both the
Nakagami approximation and the exact law.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cophase_core.arrays import Reals
from cophase_core.dsp.constellations import Constellation

Laplace = Callable[[Reals], Reals]
"""E exp(−t·SNR) for each t."""

MOST_IRREGULAR_POINTS = 256
_RAYS = 1024
_BIN = 0.004


class Rule(NamedTuple):
    """An error rate as Σ weight·exp(−rate·SNR)."""

    rates: Reals
    weights: Reals

    def mean(self, laplace: Laplace) -> float:
        return min(max(float(self.weights @ laplace(self.rates)), 0.0), 1.0)


def _arc(rate: float, start: float, end: float, weight: float) -> Rule:
    """(weight/π)·∫ exp(−rate·SNR/sin²θ) dθ by the tanh-sinh rule, as it may be sharp at either end."""
    t = np.arange(-48, 49) / 16
    inner = np.pi / 2 * np.sinh(t)
    angles = start + (end - start) / (1 + np.exp(-2 * inner))
    return Rule(rate / np.sin(angles) ** 2, weight * (end - start) / 64 * np.cosh(t) / np.cosh(inner) ** 2)


def _joined(rules: Iterable[Rule]) -> Rule:
    rates, weights = zip(*rules, strict=True)
    return Rule(np.concatenate(rates), np.concatenate(weights))


def phase_beyond(angle: float, weight: float = 1) -> Rule:
    """The probability that noise rotates a point of unit energy by more than ±angle."""
    rate = np.sin(angle) ** 2
    rest = _arc(rate, angle, np.pi / 2, weight)
    return _joined([_arc(rate, 0, np.pi / 2, weight), rest])


@lru_cache(maxsize=64)
def error_rules(constellation: Constellation) -> dict[str, Rule]:
    """`ser` and, where the labels are Gray's, `ber` of nearest-point decisions with a known gain."""
    if constellation.family == "psk":
        return _circle(constellation)
    if constellation.family in ("pam", "qam", "ook"):
        return _grid(constellation)
    if constellation.size > MOST_IRREGULAR_POINTS:
        return {}
    return {"ser": _irregular(constellation)}


def _gray_distances(size: int) -> Reals:
    codes = np.arange(size) ^ (np.arange(size) >> 1)
    distances: Reals = np.bitwise_count(codes[:, None] ^ codes).astype(float)
    return distances


def _grid(constellation: Constellation) -> dict[str, Rule]:
    """PAM, and square QAM as two PAMs (Manesh et al. 2015, eqs. 15, 29 and 32)."""
    if constellation.family == "qam":
        axes = 2
        side = round(constellation.size**0.5)
    else:
        axes = 1
        side = constellation.size
    rate = 3 / axes / (side**2 - 1)
    if constellation.family == "ook":
        rate = 0.5
    neighbours = 2 * (side - 1) / side  # of a level, on average
    symbol = [_arc(rate, 0, np.pi / 2, neighbours * axes)]
    if axes == 2:
        symbol.append(_arc(rate, 0, np.pi / 4, -(neighbours**2)))
    # Each further boundary that the noise crosses changes the number of wrong bits.
    distances = _gray_distances(side)
    added = [(np.diagonal(distances, k + 1) - np.diagonal(distances, k)[:-1]).sum() for k in range(side - 1)]
    bit = (_arc(rate * (2 * k + 1) ** 2, 0, np.pi / 2, 2 * n / side / np.log2(side)) for k, n in enumerate(added))
    return {"ser": _joined(symbol), "ber": _joined(bit)}


def _circle(constellation: Constellation) -> dict[str, Rule]:
    size = constellation.size
    distances = _gray_distances(constellation.size)
    wrong_bits = [np.trace(np.roll(distances, k, axis=1)) / size for k in range(size // 2 + 1)]
    added = np.diff(wrong_bits) / np.log2(size)
    bit = (phase_beyond((2 * k + 1) * np.pi / size, n) for k, n in enumerate(added))
    return {"ser": phase_beyond(np.pi / size), "ber": _joined(bit)}


def _irregular(constellation: Constellation) -> Rule:
    """The mean of exp(−R²·SNR) over rays from each point, R being where the ray leaves its region."""
    points = constellation.points.astype(complex)
    directions = np.exp(2j * np.pi * (np.arange(_RAYS) + 0.5) / _RAYS)[:, None]
    inverse = np.concatenate(
        [(2 * directions / (np.delete(points, n) - point)).real.max(axis=1) for n, point in enumerate(points)]
    )
    # Rates are gathered on a logarithmic grid that starts at the nearest boundary.
    places = 2 * np.log(inverse.max() / inverse[inverse > 0]) / _BIN
    below = places.astype(int)
    weights = np.bincount(np.r_[below, below + 1], np.r_[below + 1 - places, places - below]) / len(inverse)
    used = np.flatnonzero(weights)
    return Rule(np.exp(used * _BIN) / inverse.max() ** 2, weights[used].astype(float))
