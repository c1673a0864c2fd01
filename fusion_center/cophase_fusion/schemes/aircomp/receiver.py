"""Estimate the function of the sensors' values, in the user's units, and compare it with the true one."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cophase_core.arrays import Array, Labels, Reals
from cophase_core.dsp.nomographic import Function, evaluate, postprocess
from cophase_core.rounds import Truth
from cophase_core.schemes.aircomp import LARGEST_SYMBOL, Aircomp
from cophase_core.sensing.votes import unpack_texts
from cophase_fusion import panels
from cophase_fusion.receiver import ESTIMATES, FULL_SCALE, Decisions, Receiver, Signal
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


class AircompReceiver(Receiver[Aircomp]):
    """Its message is one estimate a block."""

    rows_file = ESTIMATES

    def __init__(self) -> None:
        self._shown: Reals = np.zeros((2, 0))
        """The latest estimates and true values, for the dashboard."""
        self._shown_function = ""

    def receive(self, signal: Signal[Aircomp]) -> Decisions:
        scheme, gains = signal.scheme, signal.facts["mean_gains"][_active_rows(signal)]
        learnt: dict[str, Any] = {name: float(signal.facts[name][0]) for name in ("offset", "scale")}
        counts: Labels | int = int(signal.facts["measures"][_active_rows(signal)].sum())
        magnification: Reals | int = 1
        if scheme.reporting == "ideal":
            means, counts = ideal_mean(signal.samples)
        else:
            sums = signal.samples.real.sum(axis=1, dtype=float)
            if scheme.receiver == "reference":
                noises = scheme.noises(len(signal.active))
                means = reference_mean(sums[:, 0], sums[:, 1], noises)
                size = np.maximum(np.abs(signal.samples[:, :, 1]).sum(axis=1), gains.sum())
                magnification = reference_magnification(sums[:, 1], size, noises)
            else:
                means = statistical_mean(sums[:, 0], float(gains.sum()))
            if scheme.power_control != "phase":
                learnt["level"] = float(signal.facts["level"][0])
            if np.ptp(gains) > _EQUAL_WEIGHTS * gains.max():
                learnt["weight"] = panels.rounded(gains / gains.sum())
        means = means.clip(-LARGEST_SYMBOL, LARGEST_SYMBOL)
        terms = learnt["offset"] + learnt["scale"] * means
        estimates = postprocess(scheme.function, terms, counts)
        sizes = learnt["scale"] * np.maximum(np.abs(means), 1)
        full_scale = _full_scale(scheme.function, terms, sizes, counts, magnification)
        return Decisions(estimates[:, None], {FULL_SCALE: full_scale}, learnt)

    def score(self, signal: Signal[Aircomp], decisions: Decisions, truth: Truth) -> Tallies:
        """A block in which no sensor has a reading has no true value, and does not count."""
        estimates, true_values = _with_truth(signal, decisions, truth)
        is_exponential = signal.scheme.function == "geometric_mean" and signal.scheme.reporting != "ideal"
        return squared_errors(estimates - true_values, heavy_tailed=is_exponential)

    def rows(self, signal: Signal[Aircomp], decisions: Decisions, truth: Truth) -> Mapping[str, Sequence[Any]]:
        first, blocks = signal.clock.first_block, signal.clock.blocks
        return {
            "row": range(first + 1, first + blocks + 1),
            "time": unpack_texts(truth.facts["times"]) if "times" in truth.facts else [""] * blocks,
            "estimate": _cells(decisions.message[:, 0]),
            "truth": _cells(_true_values(signal, truth)),
            "sensors": truth.facts["has_value"][_active_rows(signal)].sum(axis=0).tolist(),
        }

    def keep_for_view(self, signal: Signal[Aircomp], decisions: Decisions, truth: Truth) -> None:
        earlier = self._shown if signal.scheme.function == self._shown_function else np.zeros((2, 0))
        self._shown = np.hstack([earlier, _with_truth(signal, decisions, truth)])[:, -_SHOWN_BLOCKS:]
        self._shown_function = signal.scheme.function

    def view(self, signal: Signal[Aircomp], decisions: Decisions, truth: Truth) -> list[panels.Panel]:
        (estimates, true_values), function = self._shown, signal.scheme.function.replace("_", " ")
        series = {"estimate": estimates, "truth": true_values}
        shown = [panels.lines("Estimate and truth", series, x_label="latest blocks", y_label=function)]
        if weights := decisions.learnt.get("weight"):
            names = dict(enumerate(unpack_texts(truth.facts["names"]))) if "names" in truth.facts else {}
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
    """To 14 digits, which hides the rounding of a sum; empty for NaN."""
    return [float(f"{value:.14g}") if value == value else "" for value in values.tolist()]
