"""The Bayes rule for independent sensors whose probabilities are known (Chair and Varshney 1986)."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cophase_core.arrays import Flags, Reals
from cophase_core.schemes.sensing import Sensing
from cophase_core.sensing.votes import Reliability
from cophase_fusion.schemes.sensing.rules import AirSum, Ballot, FusionRule

_NEVER = 1e-30
"""Stands for a probability of 0, so that two sensors that are both certain and disagree leave a finite sum."""
_TIE = 1e-9
_GRID = 2**13


def vote_llrs(pd: Reals, pf: Reals) -> tuple[Reals, Reals]:
    """The log-likelihood ratios of a vote for absent, ln((1 − Pd)/(1 − Pf)), and for present, ln(Pd/Pf)."""
    logs = np.log(np.maximum([1 - pd, 1 - pf, pd, pf], _NEVER))
    return logs[0] - logs[1], logs[2] - logs[3]


def llr_threshold(scheme: Sensing, prior: float = 0.5) -> float:
    """The evidence above which present costs less: ln(C_false (1 − prior) / (C_miss prior)). Ties decide absent."""
    if prior in (0, 1):
        return -math.inf if prior else math.inf
    return math.log(scheme.cost_false * (1 - prior) / (scheme.cost_miss * prior)) + _TIE


def weighting(sensors: tuple[int, ...], prior: float, pd: Reals, pf: Reals) -> dict[str, Any]:
    """What a weighted rule reports. A sensor's weight is how far its vote moves the log odds."""
    for_absent, for_present = vote_llrs(pd, pf)
    columns = {"pd": pd, "pf": pf, "weight": for_present - for_absent}
    rounded = {name: [float(f"{value:.6g}") for value in values.tolist()] for name, values in columns.items()}
    return {"sensors": list(sensors), "prior": float(f"{prior:.6g}"), **rounded}


def best_level(scheme: Sensing, prior: float, known: Reliability) -> tuple[int, float]:
    """The side (±1) and the level such that deciding present where side · (sum − level) > 0 risks least.

    The density of the sum comes from its characteristic function, with each link's amplitude
    taken as normal. The risk is flat around its minimum, so that approximation costs next to nothing.
    """
    spread = math.sqrt(known.noise[0] + known.variance.sum())
    reach = np.abs(known.mean).sum() + 10 * spread
    step, levels = np.pi / reach, np.linspace(-reach, reach, _GRID, endpoint=False)
    noise = max(known.noise[0], (4 * reach / _GRID) ** 2)  # no finer than the grid can show
    rates = step * np.arange(min(_GRID // 2, math.ceil(12 / step / math.sqrt(noise))))
    kinds, counts = np.unique(np.column_stack(known), axis=0, return_counts=True)
    spectrum = np.tile(np.exp(-1j * rates * reach - noise * rates**2 / 2), (2, 1))
    for kind, count in zip(map(Reliability._make, kinds), counts, strict=True):
        present = np.array([[kind.pd], [kind.pf]])
        arriving = np.exp(-1j * kind.mean * rates - kind.variance * rates**2 / 2)
        spectrum *= (1 - kind.voting + kind.voting * (present * arriving + (1 - present) * arriving.conj())) ** count
    below = np.cumsum(np.fft.irfft(spectrum, _GRID), axis=1)
    # The risk with present above each level, less that of always deciding present.
    excess = scheme.cost_miss * prior * below[0] - scheme.cost_false * (1 - prior) * below[1]
    side = -1 if excess[-1] - excess.max() < excess.min() - 1e-12 else 1
    best = np.flatnonzero(side * excess <= (side * excess).min() + 1e-13)
    return side, float(levels[best[len(best) // 2]] + reach / _GRID)


class OptimalRule(FusionRule):
    """The receiver gives it the truth about the sensors, with `inform`, before each round."""

    def __init__(self) -> None:
        self._prior = 0.5
        self._known = Reliability._make(np.zeros((len(Reliability._fields), 0)))
        self._level: tuple[object, int, float] = (None, 1, 0.0)
        self._learnt: dict[str, Any] = {}

    def inform(self, prior: float, known: Reliability) -> None:
        self._prior, self._known = prior, known

    def decide(self, ballot: Ballot) -> Flags:
        pd, pf = self._known.as_heard()
        for_absent, for_present = vote_llrs(pd, pf)
        self._learnt = weighting(ballot.sensors, self._prior, pd, pf)
        total = np.where(ballot.votes > 0, for_present, (ballot.votes < 0) * for_absent).sum(axis=1)
        return np.asarray(total > llr_threshold(ballot.scheme, self._prior))

    def decide_sum(self, air: AirSum) -> Flags:
        situation = (self._prior, air.scheme.cost_miss, air.scheme.cost_false, np.array(self._known).tobytes())
        if situation != self._level[0]:
            self._level = (situation, *best_level(air.scheme, self._prior, self._known))
        _, side, level = self._level
        self._learnt = {"prior": self._prior, "level": float(f"{level:.6g}")}
        return side * (air.levels - level) > 0

    def learnt(self) -> Mapping[str, Any]:
        return self._learnt
