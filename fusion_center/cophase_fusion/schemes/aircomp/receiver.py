"""Estimate the function of the sensors' values, in the user's units, and compare it with the true one."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cophase_core.arrays import Array, Labels, Reals
from cophase_core.dsp.nomographic import Function, evaluate, postprocess
from cophase_core.rounds import Truth
from cophase_core.schemes.aircomp import LARGEST_SYMBOL, Aircomp
from cophase_core.sensing.votes import unpack_texts
from cophase_fusion import panels
from cophase_fusion.chain import CenterStages, ChainReceiver, Detection
from cophase_fusion.receiver import ESTIMATES, FULL_SCALE, Decisions, Signal
from cophase_fusion.schemes.aircomp.estimators import (
    ideal_mean,
    reference_magnification,
    reference_mean,
    statistical_mean,
)
from cophase_fusion.scoring.errors import squared_errors
from cophase_fusion.scoring.tally import Tallies

_SHOWN_BLOCKS = 50
_SHOWN_SENSORS = 100
_SMALL_STEP = 1e-3
_EQUAL_WEIGHTS = 1e-3
"""Weights within this share of each other are not worth showing."""


def mean_symbol(signal: Signal[Aircomp]) -> Detection:
    """The detector: the (blocks, 1) mean of the symbols that the sensors sent."""
    scheme = signal.scheme
    gain = float(_mean_gains(signal).sum())
    counts: Labels | int = int(signal.facts["measures"][_active_rows(signal)].sum())
    magnification: Reals | int = 1
    sums = signal.samples.real.sum(axis=1, dtype=float)
    if scheme.reporting == "ideal":
        means, counts = ideal_mean(signal.samples)
    elif scheme.receiver == "reference":
        noises = scheme.noises(len(signal.active))
        means = reference_mean(sums[:, 0], sums[:, 1], noises)
        size = np.maximum(np.abs(signal.samples[:, :, 1]).sum(axis=1), _mean_gains(signal).sum())
        magnification = reference_magnification(sums[:, 1], size, noises)
    else:
        means = statistical_mean(sums[:, 0], gain)
    symbols = means.clip(-LARGEST_SYMBOL, LARGEST_SYMBOL)[:, None]
    return Detection(symbols, np.full(len(means), gain), {"counts": counts, "magnification": magnification})


def function_value(signal: Signal[Aircomp], detection: Detection) -> Decisions:
    """The decoder: from the mean symbol to the function's value, in the user's units."""
    function = signal.scheme.function
    learnt = _design(signal)
    means = detection.symbols[:, 0]
    counts = detection.details["counts"]
    terms = learnt["offset"] + learnt["scale"] * means
    sizes = learnt["scale"] * np.maximum(np.abs(means), 1)
    full_scale = _full_scale(function, terms, sizes, counts, detection.details["magnification"])
    return Decisions(postprocess(function, terms, counts)[:, None], {FULL_SCALE: full_scale}, learnt)


def _design(signal: Signal[Aircomp]) -> dict[str, Any]:
    """The figures that the sensors were set to, for the round's results."""
    figures: dict[str, Any] = {name: float(signal.facts[name][0]) for name in ("offset", "scale")}
    if signal.scheme.reporting == "ideal":
        return figures
    if signal.scheme.power_control != "phase":
        figures["level"] = float(signal.facts["level"][0])
    gains = _mean_gains(signal)
    if np.ptp(gains) > _EQUAL_WEIGHTS * gains.max():
        figures["weight"] = panels.rounded(gains / gains.sum())
    return figures


def _mean_gains(signal: Signal[Aircomp]) -> Reals:
    """(active,): the mean gain with which each sensor's value arrives."""
    gains: Reals = signal.facts["mean_gains"][_active_rows(signal)]
    return gains


class AircompReceiver(ChainReceiver[Aircomp]):
    """Gives one estimate a block as its message."""

    chain_stages = CenterStages(detector=mean_symbol, decoder=function_value)
    rows_file = ESTIMATES

    def __init__(self) -> None:
        self._shown: Reals = np.zeros((2, 0))
        """The latest estimates and true values, for the dashboard."""
        self._shown_function = ""

    def score(self, signal: Signal[Aircomp], decisions: Decisions, truth: Truth) -> Tallies:
        """A block in which no sensor has a reading has no true value, and does not count."""
        estimates, true_values = _with_truth(signal, decisions, truth)
        is_exponential = signal.scheme.function == "geometric_mean" and signal.scheme.reporting != "ideal"
        return squared_errors(estimates - true_values, heavy_tailed=is_exponential)

    def rows(self, signal: Signal[Aircomp], decisions: Decisions, truth: Truth) -> Mapping[str, Sequence[Any]]:
        first = signal.clock.first_block
        blocks = signal.clock.blocks
        times = [""] * blocks
        if "times" in truth.facts:
            times = unpack_texts(truth.facts["times"])
        return {
            "row": range(first + 1, first + blocks + 1),
            "time": times,
            "estimate": _cells(decisions.message[:, 0]),
            "truth": _cells(_true_values(signal, truth)),
            "sensors": truth.facts["has_value"][_active_rows(signal)].sum(axis=0).tolist(),
        }

    def keep_for_view(self, signal: Signal[Aircomp], decisions: Decisions, truth: Truth) -> None:
        if signal.scheme.function != self._shown_function:
            self._shown = np.zeros((2, 0))
        self._shown = np.hstack([self._shown, _with_truth(signal, decisions, truth)])[:, -_SHOWN_BLOCKS:]
        self._shown_function = signal.scheme.function

    def view(self, signal: Signal[Aircomp], decisions: Decisions, truth: Truth) -> list[panels.Panel]:
        estimates, true_values = self._shown
        function = signal.scheme.function.replace("_", " ")
        series = {"estimate": estimates, "truth": true_values}
        shown = [panels.lines("Estimate and truth", series, x_label="latest blocks", y_label=function)]
        rows = _active_rows(signal)
        latest = np.where(truth.facts["has_value"][rows, -1], truth.facts["values"][rows, -1], np.nan)
        if signal.scheme.readings is None:
            latest = latest.round(2)
        shown.append(panels.column("Value", latest.tolist()))
        weights = decisions.learnt.get("weight")
        if weights:
            names = {}
            if "names" in truth.facts:
                names = dict(enumerate(unpack_texts(truth.facts["names"])))
            labels = [names.get(sensor, sensor) for sensor in signal.active[:_SHOWN_SENSORS]]
            heights = {"weight": weights[:_SHOWN_SENSORS]}
            shown.append(panels.bars("Mean weight of each value", labels, heights, x_label="sensor"))
        return shown


def _full_scale(
    function: Function, terms: Reals, sizes: Reals, counts: Labels | int, magnification: Reals | int
) -> float:
    """The size of the received symbols in the user's units: the (blocks,) `sizes` times the function's slope."""
    moved = postprocess(function, terms + _SMALL_STEP * sizes, counts) - postprocess(function, terms, counts)
    return float(np.fmax.reduce(np.abs(moved) * magnification, initial=0)) / _SMALL_STEP


def _active_rows(signal: Signal[Aircomp]) -> Array:
    """The facts have a row for each sender."""
    return np.searchsorted(signal.senders, signal.active)


def _true_values(signal: Signal[Aircomp], truth: Truth) -> Reals:
    """(blocks,): over the sensors that answered and had a reading, whatever they made of it."""
    rows = _active_rows(signal)
    return evaluate(signal.scheme.function, truth.facts["values"][rows], truth.facts["has_value"][rows])


def _with_truth(signal: Signal[Aircomp], decisions: Decisions, truth: Truth) -> Reals:
    """(2, n): the estimates and the true values of the blocks that have both."""
    both = np.stack([decisions.message[:, 0], _true_values(signal, truth)])
    known: Reals = both[:, ~np.isnan(both).any(axis=0)]
    return known


def _cells(values: Reals) -> list[float | str]:
    return [_cell(value) for value in values.tolist()]


def _cell(value: float) -> float | str:
    """The value to 14 digits, which hides the rounding of a sum; empty for NaN."""
    if math.isnan(value):
        return ""
    return float(f"{value:.14g}")
