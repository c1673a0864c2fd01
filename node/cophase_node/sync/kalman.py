"""Tracking a phase that is seen modulo 2π, at times too far apart to count its cycles."""

import math
from typing import Any

import numpy as np

from cophase_core.arrays import Array, Flags, Labels, Reals
from cophase_core.dsp.phase_model import FEWEST_FILTERS, PhaseModel, measured
from cophase_core.jit import exact_block_kernel, inlined_kernel

_FORGETTING = 0.98
_TRIAL_REPORTS = 50
_PLAUSIBLE_SIGMAS = 2
_LEAST_AGREEMENT = 0.3
_FIRST_PHASE_VARIANCE = 1e4
_TIE = 1e-11
"""While all gaps between reports share a factor, some filters agree equally well. Rounding must not choose."""
_COSINE = np.array([(-1) ** (n // 2) * math.tau**n / math.factorial(n) for n in range(26, -1, -2)])
"""The series of cos 2πx in x², highest term first. For |x| ≤ ½ it errs by far less than `_TIE`."""

_CYCLES = 0
_STEPS = 1
_SCORES = 2
"""The rows of a sensor's (3, filters) filters: their phases and steps per block, both in cycles, and their scores."""
_SUMMARY = np.dtype(
    [
        ("reports", np.int64),  # since the filters started; with none they have yet to start
        ("last_block", np.int64),
        ("phase_variance", np.float64),  # these three are the `Covariance` after the last report
        ("cross_term", np.float64),
        ("step_variance", np.float64),
        ("perfect_score", np.float64),  # of a filter that is never wrong
        ("phase", np.float64),  # these two are the best filter's, in radians
        ("step", np.float64),
    ]
)
"""What a sensor's filters have in common."""

_predicted = inlined_kernel(PhaseModel.predict)
_measured = inlined_kernel(measured)


class KalmanBank:
    """Each sensor's Kalman filters of a phase and its step per block, with first steps spread around the circle.

    A single filter locks onto a false step unless it starts near the true one. A sensor's filters share one covariance,
    so they cost little. The one whose predictions have lately agreed best with the reports gives the estimate, and if
    none agrees they all start again. A sensor's results have the same bits alone as with others.
    """

    def __init__(self, sensors: int) -> None:
        self._filters = np.zeros((sensors, 3, FEWEST_FILTERS))
        self._summaries = np.zeros(sensors, _SUMMARY)

    @property
    def filters(self) -> int:
        """The number of filters that each sensor has."""
        return int(self._filters.shape[2])

    def for_sensors(self, rows: slice) -> "KalmanBank":
        """A bank that goes on from here for some of the sensors."""
        bank = KalmanBank(0)
        bank._filters = self._filters[rows].copy()
        bank._summaries = self._summaries[rows].copy()
        return bank

    def grow(self, filters: int) -> None:
        """Give each sensor at least so many filters, a power of two. No prediction changes by this.

        Each filter is repeated. Where a sensor knows its step less well than new filters would, the copies spread
        over the steps that are still plausible. Any further out could fit the next report by an alias. A bank never
        shrinks, as it might drop the one filter that is right.
        """
        if filters <= self.filters:
            return
        copies = filters // self.filters
        old_variance = (math.pi / self.filters) ** 2
        new_variance = (math.pi / filters) ** 2
        self._filters = self._filters.repeat(copies, axis=2)
        shifts = np.tile(np.fft.fftfreq(copies) * copies / filters, filters // copies)  # the first copy stays
        for steps, summary in zip(self._filters[:, _STEPS], self._summaries, strict=True):
            variance = summary["step_variance"]
            if variance > new_variance:
                steps += min(_PLAUSIBLE_SIGMAS * math.sqrt(variance / old_variance), 1) * shifts
                summary["cross_term"] *= math.sqrt(new_variance / variance)
                summary["step_variance"] = new_variance

    def update(self, blocks: Labels, phases: Reals, variances: Reals, reported: Flags, model: PhaseModel) -> None:
        """Take in (sensors, blocks) measured phases in radians and their variances, where they were `reported`."""
        shape = (len(self._summaries), len(blocks))
        assert phases.shape == variances.shape == reported.shape == shape, "the kernel checks no bounds"
        _update(
            self._filters,
            self._summaries,
            np.ascontiguousarray(blocks, np.int64),
            np.ascontiguousarray(phases),
            np.ascontiguousarray(variances),
            np.ascontiguousarray(reported),
            float(model.phase_noise),
            float(model.step_noise),
        )

    def predict(self, blocks: Labels) -> Reals:
        """The (sensors, blocks) phases in radians; 0 before the first report."""
        radians = np.empty((len(self._summaries), len(blocks)))
        _predict(radians, self._summaries, np.ascontiguousarray(blocks, np.int64))
        return radians


@exact_block_kernel
def _predict(radians: Reals, summaries: Array, blocks: Labels) -> None:
    for sensor in range(len(summaries)):
        summary = summaries[sensor]
        for place in range(len(blocks)):
            radians[sensor, place] = summary["phase"] + summary["step"] * (blocks[place] - summary["last_block"])


@exact_block_kernel
def _update(
    filters: Reals,
    summaries: Array,
    blocks: Labels,
    phases: Reals,
    variances: Reals,
    reported: Flags,
    phase_noise: float,
    step_noise: float,
) -> None:
    model = PhaseModel(phase_noise, step_noise)
    for sensor in range(len(summaries)):
        summary = summaries[sensor]
        own = filters[sensor]
        has_news = False
        for place in range(len(blocks)):
            if not reported[sensor, place]:
                continue
            if summary["reports"] == 0:
                _start(own, summary, blocks[place])
            _filter(own, summary, blocks[place], phases[sensor, place], variances[sensor, place], model)
            has_news = True
        if has_news:
            _choose(own, summary)


@inlined_kernel
def _start(filters: Reals, summary: Any, block: int) -> None:
    """Spread one sensor's (3, filters) filters around the circle, for a first report on that block."""
    count = filters.shape[1]
    for index in range(count):
        filters[_CYCLES, index] = 0
        filters[_STEPS, index] = index / count
        filters[_SCORES, index] = 0
    summary["last_block"] = block
    summary["phase_variance"] = _FIRST_PHASE_VARIANCE
    summary["cross_term"] = 0
    summary["step_variance"] = (math.pi / count) * (math.pi / count)
    summary["perfect_score"] = 0


@inlined_kernel
def _filter(filters: Reals, summary: Any, block: int, phase: float, variance: float, model: PhaseModel) -> None:
    """Move one sensor's filters through a report. If none agrees after their trial, they are to start again."""
    gap = block - summary["last_block"]
    known = _predicted(model, (summary["phase_variance"], summary["cross_term"], summary["step_variance"]), gap)
    total = known[0] + variance
    phase_gain = known[0] / total
    step_gain = known[1] / total
    phase_variance, cross_term, step_variance = _measured(known, variance)
    summary["phase_variance"] = phase_variance
    summary["cross_term"] = cross_term
    summary["step_variance"] = step_variance
    summary["last_block"] = block
    summary["reports"] += 1
    weight = 1 / (total + 0.25)
    summary["perfect_score"] = _FORGETTING * summary["perfect_score"] + weight
    least_score = _LEAST_AGREEMENT * summary["perfect_score"]
    cycles = filters[_CYCLES]
    steps = filters[_STEPS]
    scores = filters[_SCORES]
    agreeing = 0
    for index in range(len(cycles)):
        expected = cycles[index] + steps[index] * gap
        missed = phase / math.tau - expected
        missed -= np.rint(missed)
        cycles[index] = expected - np.rint(expected) + phase_gain * missed
        steps[index] += step_gain * missed
        cosine = 0.0  # by its series, which the processor works for several filters at once
        for power in range(len(_COSINE)):
            cosine = cosine * (missed * missed) + _COSINE[power]
        scores[index] = _FORGETTING * scores[index] + weight * cosine
        agreeing += scores[index] >= least_score
    if summary["reports"] >= _TRIAL_REPORTS and not agreeing:
        summary["reports"] = 0


@inlined_kernel
def _choose(filters: Reals, summary: Any) -> None:
    """Take a sensor's estimate from the first of its filters that agree best. It is 0 if they are to start again."""
    summary["phase"] = 0
    summary["step"] = 0
    if summary["reports"] == 0:
        return
    highest = -math.inf
    for index in range(filters.shape[1]):
        if filters[_SCORES, index] > highest:
            highest = filters[_SCORES, index]
    for index in range(filters.shape[1]):
        if filters[_SCORES, index] >= highest - _TIE * summary["perfect_score"]:
            summary["phase"] = math.tau * filters[_CYCLES, index]
            summary["step"] = math.tau * filters[_STEPS, index]
            return
