"""The vertical axis of a metric. It fits what was measured and predicted; a wide interval runs off the chart."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from cophase_core.arrays import Reals
from cophase_core.metrics import Axis

_WIDE_RANGE = 30
"""Squared errors that span this ratio get a logarithmic axis."""
_MOST_TICKS = 4


class Scale(NamedTuple):
    """Where an axis puts the levels that it cannot show. A logarithmic one gives zeros a row of their own."""

    floor: float = 0
    """The level at which a zero is drawn."""
    least: float = -math.inf
    """The lowest level on the scale itself."""

    def placed(self, levels: Reals) -> Reals:
        return np.where(levels == 0, self.floor, levels)


def fit(axes: Axes, axis: Axis, measured: Sequence[float], predicted: Sequence[float], ends: Sequence[float]) -> Scale:
    """Set the vertical axis for some levels, and for the `ends` of their intervals."""
    if axis == "unit":
        axes.set(ylim=(0, 1.05), yticks=[0, 0.5, 1])
        return Scale()
    if axis == "errors" and measured:
        return _logarithmic(axes, measured, predicted, ends, ceiling=0)
    if axis == "squares" and 0 < _WIDE_RANGE * min(measured, default=0) < max(measured, default=0):
        return _logarithmic(axes, measured, predicted, ends, ceiling=math.inf)
    _linear(axes, [*measured, *predicted], ends, from_zero=axis != "linear")
    return Scale()


def _linear(axes: Axes, levels: Sequence[float], ends: Sequence[float], *, from_zero: bool) -> None:
    """Intervals may add half of the levels' span at either end. A single level has its whole interval."""
    is_flat = len(set(levels)) < 2
    if from_zero or not levels:
        levels = [0, *levels]
    low = min(levels)
    high = max(levels)
    room = (high - low) / 2
    if is_flat:
        room = math.inf
    bottom = max(min([low, *ends]), low - room)
    top = min(max([high, *ends]), high + room)
    margin = 0.05 * (top - bottom or abs(top) or 1)
    axes.set_ylim(bottom - margin, top + margin)


def _logarithmic(
    axes: Axes, measured: Sequence[float], predicted: Sequence[float], ends: Sequence[float], ceiling: float
) -> Scale:
    """`ceiling` is the power of ten at which the axis ends, unless a level lies above it."""
    counted = [level for level in measured if level > 0]
    least = min(counted, default=1e-10) / 100  # theory may lie far below anything measured
    levels = [*counted, *(level for level in predicted if level > least)] or [0.01]
    highest = max(levels)
    bottom = math.floor(math.log10(min(levels)) - 0.15)
    reach = math.ceil(math.log10(min(max([highest, *ends]), 3 * highest)))
    top = int(min(max(reach, bottom + 2), max(ceiling, math.ceil(math.log10(highest)))))
    powers = range(top, bottom - 1, -math.ceil((top - bottom) / _MOST_TICKS))
    ticks = {10.0**power: f"$10^{{{power}}}$" for power in powers}
    gap = 0.0
    if 0 in measured:
        gap = 0.22 * (top - bottom)
        ticks[10 ** (bottom - gap)] = "0"
    axes.set_yscale("log")
    axes.set_yticks(list(ticks), list(ticks.values()))
    axes.set_ylim(10 ** (bottom - 1.3 * gap - 0.04), 10 ** (top + 0.04))
    return Scale(floor=10 ** (bottom - gap), least=10.0**bottom)
