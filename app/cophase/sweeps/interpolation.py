"""Where measured points pass a level, with an interval for both their noise and the gaps between them."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from cophase_core.metrics import BATTERY_DAYS, DUTY_CYCLE, Kind

_EDGE = 1e-300
"""Keeps the end of an interval off 0, where a logarithm has no value."""


class Sample(NamedTuple):
    """A measured point of a curve."""

    x: float
    value: float
    low: float
    high: float
    trials: float

    def side_of(self, level: float) -> Literal[-1, 0, 1]:
        """1 if its whole interval lies above the level, -1 if below, and otherwise 0."""
        if self.low > level:
            return 1
        if self.high < level:
            return -1
        return 0


class Passage(NamedTuple):
    """One place where a curve passes a level. An end is None if it may lie beyond the grid."""

    value: float
    low: float | None
    high: float | None
    before: int
    """The index of the sample before it."""
    is_coarse: bool
    """Whether nothing shows how the curve bends there, so that the interval spans whole steps of the grid."""


class Scale(NamedTuple):
    """An axis on which a curve is nearly straight."""

    to: Callable[[float], float]
    back: Callable[[float], float]
    least: float = -math.inf
    most: float = math.inf

    def holds(self, value: float) -> bool:
        return self.least < value < self.most


def _logarithm(value: float) -> float:
    return math.log(max(value, _EDGE))


def _log_odds(value: float) -> float:
    return _logarithm(value) - _logarithm(1 - value)


def _of_log_odds(odds: float) -> float:
    return 1 / (1 + math.exp(-odds))


LINEAR = Scale(float, float)
LOGARITHMIC = Scale(_logarithm, math.exp, least=0)
LOG_ODDS = Scale(_log_odds, _of_log_odds, least=0, most=1)


def x_scale(key: str, places: Sequence[float]) -> Scale:
    """Logarithmic for a positive quantity, such as a distance, unless it is in decibels already."""
    if key.endswith(("_db", "_dbm")) or min(places) <= 0:
        return LINEAR
    return LOGARITHMIC


def y_scale(metric: str, kind: Kind | None, level: float) -> Scale:
    """Log odds for a rate, which straightens both of its tails, and logarithmic for what follows a power law."""
    if kind == "rate":
        return LOG_ODDS
    if (kind in ("cost", "squared") or metric in (DUTY_CYCLE, BATTERY_DAYS)) and level > 0:
        return LOGARITHMIC
    return LINEAR


class Curve:
    """Samples in the order of their distinct x, against one level."""

    def __init__(self, samples: Sequence[Sample], level: float, across: Scale, up: Scale) -> None:
        self._samples = samples
        self._level = level
        self._across = across
        self._up = up
        self._places = [across.to(sample.x) for sample in samples]
        self._heights = [self._height(self._off_the_edge(sample)) for sample in samples]

    def passages(self) -> list[Passage]:
        """Each passage, from left to right. Points within their noise of the level give one between them, or two."""
        last = len(self._samples) - 1
        sure = [index for index, sample in enumerate(self._samples) if sample.side_of(self._level)]
        found = []
        for start, end in pairwise(sorted({0, *sure, last})):
            steps = [index for index in range(start, end) if self._passes_after(index)]
            if len(steps) % 2:
                steps = [steps[len(steps) // 2]]
            elif steps:
                steps = [steps[0], steps[-1]]
            found += [self._passage(before, start, end) for before in steps]
        return found

    def _off_the_edge(self, sample: Sample) -> float:
        """A sample's value, with half an event in place of none, as in the empirical logit."""
        half = 0.5 / (sample.trials + 1)
        if sample.value <= self._up.least:
            return min(half, self._level / 2)
        if sample.value >= self._up.most:
            return max(1 - half, (1 + self._level) / 2)
        return sample.value

    def _height(self, value: float) -> float:
        return self._up.to(value) - self._up.to(self._level)

    def _passes_after(self, index: int) -> bool:
        """A point with no events counts only if its bound shows which side it is on."""
        for sample in self._samples[index : index + 2]:
            if not self._up.holds(sample.value) and not sample.side_of(self._level):
                return False
        first, second = self._heights[index : index + 2]
        if index == 0 and first == 0:
            return second != 0
        return first != 0 and first * second <= 0

    def _passage(self, before: int, start: int, end: int) -> Passage:
        """The passage in one step. Of the samples from `start` to `end`, only those two can be sure of their side."""
        straight = _zero_of_line(self._places[before : before + 2], self._heights[before : before + 2])
        place = straight
        low = self._places[start]
        high = self._places[end]
        nodes = self._nodes_around(before)
        is_coarse = len(nodes) < 3
        if not is_coarse:
            place, doubt = self._bent(before, nodes, straight)
            first, last = self._band(start, end)
            # The band is that of the straight line, so it moves with the bend.
            low = max(low, min(first, straight) + place - straight - doubt)
            high = min(high, max(last, straight) + place - straight + doubt)
        return Passage(self._x_at(place), self._end(low, start), self._end(high, end), before, is_coarse)

    def _x_at(self, place: float) -> float:
        if place in self._places:
            return float(self._samples[self._places.index(place)].x)
        return self._across.back(place)

    def _end(self, place: float, index: int) -> float | None:
        """An end of the interval, which is open if even the outermost sample may be at the level."""
        if not self._samples[index].side_of(self._level):
            return None
        return self._x_at(place)

    def _nodes_around(self, before: int) -> list[int]:
        """The samples that show the curve's shape in a step: its two ends, and a neighbour on either side."""
        near = range(max(before - 1, 0), min(before + 3, len(self._samples)))
        nodes = [index for index in near if self._up.holds(self._samples[index].value)]
        if before in nodes and before + 1 in nodes:
            return nodes
        return []

    def _bent(self, before: int, nodes: Sequence[int], straight: float) -> tuple[float, float]:
        """The zero of the monotone cubic through the nodes, and how far the line and the parabolas disagree with it."""
        from scipy.interpolate import PchipInterpolator  # here, as it is slow to load

        step = self._places[before : before + 2]
        places = [self._places[index] for index in nodes]
        heights = [self._heights[index] for index in nodes]
        if 0 in self._heights[before : before + 2]:
            return straight, 0.0
        place = _zero_within(PchipInterpolator(places, heights), step)
        others = [straight]
        for first in range(len(nodes) - 2):
            parabola = np.polynomial.Polynomial.fit(places[first : first + 3], heights[first : first + 3], 2)
            others.append(_zero_within(parabola, step))
        return place, max(abs(other - place) for other in others)

    def _band(self, start: int, end: int) -> tuple[float, float]:
        """The first and last place at which the level lies between the joined ends of the samples' intervals.

        Joining the ends is exact if neighbours err together, as those of one seed do, and cautious if they do not.
        """
        first = self._places[start]
        last = self._places[end]
        if self._samples[start].side_of(self._level):
            first = self._zero_of_bound(start, start + 1)
        if self._samples[end].side_of(self._level):
            last = self._zero_of_bound(end, end - 1)
        return first, last

    def _zero_of_bound(self, sure: int, neighbour: int) -> float:
        """Where the end of a sure sample's interval that faces the level reaches it, on the way to a neighbour."""
        pair = (self._samples[sure], self._samples[neighbour])
        bounds = [sample.high for sample in pair]
        if pair[0].side_of(self._level) > 0:
            bounds = [sample.low for sample in pair]
        if not self._up.holds(bounds[1]):
            return self._places[sure]
        return _zero_of_line([self._places[sure], self._places[neighbour]], [self._height(bound) for bound in bounds])


class Reading(NamedTuple):
    """A value between two points."""

    value: float
    doubt: float
    """How far it may be off, to judge by the neighbouring points."""


def reading_at(place: float, places: Sequence[float], values: Sequence[float], before: int) -> Reading:
    """The straight line from one point to the next, in doubt as far as a parabola through any other point departs."""
    first, second = places[before : before + 2]
    slope = (values[before + 1] - values[before]) / (second - first)
    doubt = 0.0
    for other, value in zip(places, values, strict=True):
        miss = abs(value - values[before] - slope * (other - first))
        if other not in (first, second):
            miss *= min(abs((place - first) * (place - second) / ((other - first) * (other - second))), 1)
        doubt = max(doubt, miss)
    return Reading(values[before] + slope * (place - first), doubt)


def logarithmic_reading_at(place: float, places: Sequence[float], values: Sequence[float], before: int) -> Reading:
    """The same along the logarithms of positive values."""
    logarithm = reading_at(place, places, [math.log(value) for value in values], before)
    value = math.exp(logarithm.value)
    return Reading(value, value * math.expm1(logarithm.doubt))


def _zero_of_line(places: Sequence[float], heights: Sequence[float]) -> float:
    if heights[1] == 0:
        return places[1]
    return places[0] + (places[1] - places[0]) * heights[0] / (heights[0] - heights[1])


def _zero_within(function: Callable[[float], object], step: Sequence[float]) -> float:
    """The zero of a function whose sign differs at the two ends of a step, unless rounding hides that."""
    from scipy.optimize import brentq

    def height(place: float) -> float:
        return float(np.asarray(function(place)))

    if height(step[0]) * height(step[1]) >= 0:
        return min(step, key=lambda place: abs(height(place)))
    return float(brentq(height, step[0], step[1]))
