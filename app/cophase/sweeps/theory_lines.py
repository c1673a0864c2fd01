"""Theory between the measured points of a sweep, so that it can be drawn as a smooth curve.

Each stretch between two points is halved until it is straight enough. The widest stretches of all
curves come first, so a chart that runs out of its allowance of work is evenly coarser.
"""

import math
import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

from cophase.sweeps.curves import Json
from cophase.sweeps.power_axes import POWER_AXES, power_axes
from cophase.sweeps.stored_points import settings_at
from cophase.theories import predict

MOST_EVALUATIONS = 600
_MOST_CPU_S = 3
"""For one chart. Most closed forms take milliseconds, but a mean over offsets or a plug-in's may take far longer."""
_HALVINGS = range(1, 6)
_FEWEST_STRETCHES = 16
_STRAIGHT = 0.02
"""A stretch is straight if the logarithm at its middle is within this of the mean of those at its ends."""


class Knot(NamedTuple):
    """One point of a theory's line."""

    values: Json
    """Of the varied keys."""
    place: Any
    """On the x axis."""
    theory: Mapping[str, float]


@dataclass(frozen=True)
class Smoother:
    """Fills in the theory's lines of one chart."""

    result: Json
    key: str
    """The varied key along which each curve runs."""
    names: tuple[str, ...]
    """The keys of the theory that are drawn."""
    axis: str
    log_x: bool

    def filled(self, curves: Sequence[Sequence[Knot]]) -> list[list[Knot]]:
        """Each curve's knots, given in the order of `key`, with more between them where that is possible."""
        deadline = time.process_time() + _MOST_CPU_S
        lines = [list(knots) for knots in curves]
        stretches = deque(
            (line, left, right, 1, len(line) - 1)
            for line in lines
            if time.process_time() < deadline and self._can_fill(line)
            for left, right in pairwise(line)
        )
        evaluations = 0
        while stretches and evaluations < MOST_EVALUATIONS and time.process_time() < deadline:
            line, left, right, halving, count = stretches.popleft()
            names = [name for name in self.names if name in left.theory and name in right.theory]
            if not names or halving not in _HALVINGS:
                continue
            middle = self._between(left, right)
            evaluations += 1
            line.insert(line.index(right), middle)
            if 2 * count < _FEWEST_STRETCHES or any(_bends(name, left, middle, right) for name in names):
                stretches += [(line, *ends, halving + 1, 2 * count) for ends in ((left, middle), (middle, right))]
        return lines

    def _can_fill(self, knots: Sequence[Knot]) -> bool:
        """Whether the key is continuous, and today's theory is the stored one, as it is not after a correction."""
        known = [knot for knot in knots if any(name in knot.theory for name in self.names)]
        if len(known) < 2:
            return False
        try:
            for knot in (known[0], known[-1]):
                settings, senders, blocks = settings_at(self.result, knot.values)
                if not isinstance(reduce(getattr, self.key.split("."), settings), float):
                    return False
                today = predict(settings, senders, blocks)
                stored = knot.theory
                if not all(math.isclose(today[n], stored[n], rel_tol=1e-6) for n in self.names if n in stored):
                    return False
        except Exception:  # a file or a plug-in is missing, or the key is no setting; the points can still be drawn
            return False
        return True

    def _between(self, left: Knot, right: Knot) -> Knot:
        low = left.values[self.key]
        high = right.values[self.key]
        value = (low + high) / 2
        if self.log_x and low > 0:
            value = math.sqrt(low * high)
        values = {**left.values, self.key: value}
        place = left.place + (right.place - left.place) * (value - low) / ((high - low) or 1)
        try:
            settings, senders, blocks = settings_at(self.result, values)
            if self.axis in POWER_AXES:
                place = power_axes(settings, senders)[self.axis]
            return Knot(values, place, predict(settings, senders, blocks))
        except Exception:  # a value that the scheme or a plug-in's theory refuses leaves a gap
            return Knot(values, place, {})


def _bends(name: str, *knots: Knot) -> bool:
    left, middle, right = (math.log(max(knot.theory.get(name, 0), 1e-15)) for knot in knots)
    return abs(middle - (left + right) / 2) > _STRAIGHT
