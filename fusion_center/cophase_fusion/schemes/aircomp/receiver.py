"""Estimate the function of the sensors' values, in the user's units, and compare it with the true one."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cophase_core.arrays import Labels, Reals
from cophase_core.dsp.nomographic import Function, postprocess
from cophase_core.rounds import Truth
from cophase_core.schemes.aircomp import Aircomp
from cophase_core.sensing.votes import unpack_texts
from cophase_fusion import panels
from cophase_fusion.chain import CenterStages, ChainReceiver, Detection
from cophase_fusion.receiver import ESTIMATES, FULL_SCALE, Decisions, Signal
from cophase_fusion.schemes.aircomp.estimators import (
    energy_vote,
    ideal_mean,
    ideal_vote,
    reference_magnification,
    reference_mean,
    statistical_mean,
)
from cophase_fusion.schemes.aircomp.scoring import active_rows, scored, true_values
from cophase_fusion.scoring.tally import Tallies

_SHOWN_VALUES = 50
_SHOWN_SENSORS = 100
_SMALL_STEP = 1e-3
_EQUAL_WEIGHTS = 1e-3
"""Weights within this share of each other are not worth showing."""


def mean_symbol(signal: Signal[Aircomp]) -> Detection:
    """The detector: the (blocks, values) mean of the symbols that the sensors sent, or their vote."""
    scheme = signal.scheme
    gain = float(_mean_gains(signal).sum())
    counts: Labels | int = int(signal.facts["measures"][active_rows(signal)].sum())
    magnification: Reals | int = 1
    if scheme.votes and scheme.reporting == "ideal":
        means = ideal_vote(signal.samples)
    elif scheme.votes:
        means = energy_vote(signal.samples)
    elif scheme.reporting == "ideal":
        means, counts = ideal_mean(signal.samples)
    elif scheme.receiver == "reference":
        sums = signal.samples.real.sum(axis=1, dtype=float)
        noises = scheme.noises(len(signal.active))
        means = reference_mean(sums[:, :-1], sums[:, -1:], noises)
        size = np.maximum(np.abs(signal.samples[:, :, -1:]).sum(axis=1), _mean_gains(signal).sum())
        magnification = reference_magnification(sums[:, -1:], size, noises)
    else:
        means = statistical_mean(signal.samples.real.sum(axis=1, dtype=float), gain)
    symbols = means.clip(-scheme.largest_symbol, scheme.largest_symbol)
    return Detection(symbols, np.full(len(means), gain), {"counts": counts, "magnification": magnification})


def function_value(signal: Signal[Aircomp], detection: Detection) -> Decisions:
    """The decoder: from the mean symbols to the function's values, in the user's units."""
    function = signal.scheme.function
    learnt = _design(signal)
    means = detection.symbols
    if signal.scheme.votes:
        return Decisions(_without_silence(signal, means), {}, learnt)
    counts = detection.details["counts"]
    terms = learnt["offset"] + learnt["scale"] * means
    sizes = learnt["scale"] * np.maximum(np.abs(means), 1)
    full_scale = _full_scale(function, terms, sizes, counts, detection.details["magnification"])
    return Decisions(_without_silence(signal, postprocess(function, terms, counts)), {FULL_SCALE: full_scale}, learnt)


def _without_silence(signal: Signal[Aircomp], estimates: Reals) -> Reals:
    """The (blocks, values) estimates, with 0 in place of the noise after the end of a user's vector."""
    if "carried" not in signal.facts:
        return estimates
    is_carried = np.arange(estimates.size).reshape(estimates.shape) < signal.facts["carried"][0]
    return np.where(is_carried, estimates, 0)


def _design(signal: Signal[Aircomp]) -> dict[str, Any]:
    """The figures that the sensors were set to, for the round's results."""
    figures: dict[str, Any] = {name: float(signal.facts[name][0]) for name in ("offset", "scale")}
    if signal.scheme.votes:
        del figures["scale"]
    if not signal.scheme.is_coherent:
        return figures
    if signal.scheme.power_control != "phase":
        figures["level"] = float(signal.facts["level"][0])
    gains = _mean_gains(signal)
    if signal.scheme.limits_power:
        noise_rms = math.sqrt(signal.scheme.noises(len(signal.active)) / 2)
        figures["noise_rms"] = figures["scale"] * float(statistical_mean(np.array(noise_rms), float(gains.sum())))
    if np.ptp(gains) > _EQUAL_WEIGHTS * gains.max():
        figures["weight"] = panels.rounded(gains / gains.sum())
    return figures


def _mean_gains(signal: Signal[Aircomp]) -> Reals:
    """(active,): the mean gain with which each sensor's value arrives."""
    gains: Reals = signal.facts["mean_gains"][active_rows(signal)]
    return gains


class AircompReceiver(ChainReceiver[Aircomp]):
    """Gives the estimate of each value as its message."""

    chain_stages = CenterStages(detector=mean_symbol, decoder=function_value)
    rows_file = ESTIMATES

    def __init__(self) -> None:
        self._shown: Reals = np.zeros((2, 0))
        """The latest estimates and true values, for the dashboard."""
        self._shown_function = ""

    def score(self, signal: Signal[Aircomp], decisions: Decisions, truth: Truth) -> Tallies:
        return scored(signal, decisions, truth)

    def rows(self, signal: Signal[Aircomp], decisions: Decisions, truth: Truth) -> Mapping[str, Sequence[Any]]:
        """Vectors have none, as each round would add a row for every value."""
        if not signal.scheme.is_scalar:
            return {}
        first = signal.clock.first_block
        blocks = signal.clock.blocks
        times = [""] * blocks
        if "times" in truth.facts:
            times = unpack_texts(truth.facts["times"])
        return {
            "row": range(first + 1, first + blocks + 1),
            "time": times,
            "estimate": _cells(decisions.message[:, 0]),
            "truth": _cells(true_values(signal, truth)[:, 0]),
            "sensors": truth.facts["has_value"][active_rows(signal)].sum(axis=0).tolist(),
        }

    def keep_for_view(self, signal: Signal[Aircomp], decisions: Decisions, truth: Truth) -> None:
        if signal.scheme.function != self._shown_function:
            self._shown = np.zeros((2, 0))
        self._shown = np.hstack([self._shown, _with_truth(signal, decisions, truth)])[:, -_SHOWN_VALUES:]
        self._shown_function = signal.scheme.function

    def view(self, signal: Signal[Aircomp], decisions: Decisions, truth: Truth) -> list[panels.Panel]:
        estimates, truths = self._shown
        function = signal.scheme.function.replace("_", " ")
        series = {"estimate": estimates, "truth": truths}
        x_label = "latest blocks"
        if signal.scheme.length > 1:
            x_label = "latest values"
        shown = [panels.lines("Estimate and truth", series, x_label=x_label, y_label=function)]
        shown.append(_sensors_column(signal, truth))
        weights = decisions.learnt.get("weight")
        if weights:
            names = {}
            if "names" in truth.facts:
                names = dict(enumerate(unpack_texts(truth.facts["names"])))
            labels = [names.get(sensor, sensor) for sensor in signal.active[:_SHOWN_SENSORS]]
            heights = {"weight": weights[:_SHOWN_SENSORS]}
            shown.append(panels.bars("Mean weight of each value", labels, heights, x_label="sensor"))
        return shown


def _sensors_column(signal: Signal[Aircomp], truth: Truth) -> panels.Panel:
    """Each active sensor's latest value, or the RMS of its vector if that is a user's."""
    rows = active_rows(signal)
    has_value = truth.facts["has_value"][rows, -1]
    if "rms" in truth.facts:
        sizes = [float(f"{rms:.3g}") for rms in truth.facts["rms"][rows].tolist()]
        return panels.column("Vector RMS", np.where(has_value, sizes, np.nan).tolist())
    latest = np.where(has_value, truth.facts["values"][rows, -1], np.nan)
    if signal.scheme.readings is None:
        latest = latest.round(2)
    return panels.column("Value", latest.tolist())


def _full_scale(
    function: Function, terms: Reals, sizes: Reals, counts: Labels | int, magnification: Reals | int
) -> float:
    """The size of the received symbols in the user's units: the (blocks, values) `sizes` times the function's slope."""
    moved = postprocess(function, terms + _SMALL_STEP * sizes, counts) - postprocess(function, terms, counts)
    return float(np.fmax.reduce(np.abs(moved) * magnification, axis=None, initial=0)) / _SMALL_STEP


def _with_truth(signal: Signal[Aircomp], decisions: Decisions, truth: Truth) -> Reals:
    """(2, n): the estimates and the true values wherever there are both."""
    both = np.stack([decisions.message.ravel(), true_values(signal, truth).ravel()])
    known: Reals = both[:, ~np.isnan(both).any(axis=0)]
    return known


def _cells(values: Reals) -> list[float | str]:
    return [_cell(value) for value in values.tolist()]


def _cell(value: float) -> float | str:
    """The value to 14 digits, which hides the rounding of a sum; empty for NaN."""
    if math.isnan(value):
        return ""
    return float(f"{value:.14g}")
