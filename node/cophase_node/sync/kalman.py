"""Tracking a phase that is seen modulo 2π, at times too far apart to count its cycles."""

import math
from itertools import compress
from typing import NamedTuple

import numpy as np

from cophase_core.arrays import Flags, Labels, Reals
from cophase_core.dsp.phase_model import FEWEST_FILTERS, Covariance, PhaseModel, measured

_FORGETTING = 0.98
_TRIAL_REPORTS = 50
_PLAUSIBLE_SIGMAS = 2
_LEAST_AGREEMENT = 0.3
_TIE = 1e-11
"""While all gaps between reports share a factor, some filters agree equally well. Rounding must not choose."""
_BLOCKS_AT_ONCE = 64
_GROWTH = _FORGETTING ** -np.arange(_BLOCKS_AT_ONCE + 1.0)
"""Forgetting old reports is the same as weighting each new one more, which makes the scores a cumulative sum."""


class _Reports(NamedTuple):
    """The reports to some of a bank's sensors, in order of time. All arrays but `rows` are (rows, reports)."""

    rows: Labels
    blocks: Labels
    phases: Reals
    variances: Reals
    reported: Flags

    def packed(self) -> "_Reports | None":
        """The same without the sensors and the blocks that have no report, so that a long gap costs no work."""
        if self.reported.all():
            return self
        counts = self.reported.sum(axis=1)
        if not counts.any():
            return None
        kept = np.flatnonzero(counts)
        places = np.argsort(~self.reported[kept], axis=1, kind="stable")[:, : counts.max()]
        index = kept[:, None], places
        return _Reports(
            rows=self.rows[kept],
            blocks=self.blocks[index],
            phases=self.phases[index],
            variances=self.variances[index],
            reported=self.reported[index],
        )


class KalmanBank:
    """Each sensor's Kalman filters of a phase and its step per block, with first steps spread around the circle.

    A single filter locks onto a false step unless it starts near the true one. A sensor's filters share one covariance,
    so they cost little. The one whose predictions have lately agreed best with the reports gives the estimate, and if
    none agrees they all start again. A sensor's results have the same bits alone as with others.
    """

    def __init__(self, sensors: int) -> None:
        self._state = np.zeros((2, sensors, FEWEST_FILTERS))
        """The phases and their steps, in cycles."""
        self._scores = np.zeros((sensors, FEWEST_FILTERS + 1))
        """The last is that of a filter that is never wrong."""
        self._best = np.zeros(sensors, int)
        """The filter that gives each sensor's estimate."""
        self._reports = np.zeros(sensors, int)
        self._latest: list[tuple[int | None, Covariance]] = [(None, self._first_covariance)] * sensors
        """The block of each sensor's last report, and the covariance after it."""
        self._restart(np.arange(sensors))

    @property
    def filters(self) -> int:
        """The number of filters that each sensor has."""
        return int(self._state.shape[2])

    @property
    def _first_covariance(self) -> Covariance:
        return 1e4, 0.0, (math.pi / self.filters) ** 2

    def for_sensors(self, rows: slice) -> "KalmanBank":
        """A bank that goes on from here for some of the sensors."""
        bank = KalmanBank(0)
        bank._state = self._state[:, rows].copy()
        bank._scores = self._scores[rows].copy()
        bank._best = self._best[rows].copy()
        bank._reports = self._reports[rows].copy()
        bank._latest = self._latest[rows]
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
        old_variance = self._first_covariance[2]
        self._state = self._state.repeat(copies, axis=2)
        self._scores = np.hstack([self._scores[:, :-1].repeat(copies, axis=1), self._scores[:, -1:]])
        self._best *= copies
        shifts = np.tile(np.fft.fftfreq(copies) * copies / filters, filters // copies)  # the first copy stays
        new_variance = self._first_covariance[2]
        for row, (block, (phase, both, step)) in enumerate(self._latest):
            if step > new_variance:
                reach = min(_PLAUSIBLE_SIGMAS * math.sqrt(step / old_variance), 1)
                self._state[1, row] += reach * shifts
                self._latest[row] = block, (phase, both * math.sqrt(new_variance / step), new_variance)
        self._restart(np.flatnonzero(self._reports == 0))

    def update(self, blocks: Labels, phases: Reals, variances: Reals, reported: Flags, model: PhaseModel) -> None:
        """Take in (sensors, blocks) measured phases in radians and their variances, where they were `reported`."""
        rows = np.arange(len(reported))
        for first in range(0, len(blocks), _BLOCKS_AT_ONCE):
            part = slice(first, first + _BLOCKS_AT_ONCE)
            numbers = blocks[None, part].repeat(len(rows), axis=0)
            waiting = _Reports(rows, numbers, phases[:, part], variances[:, part], reported[:, part]).packed()
            while waiting:
                waiting = self._update(waiting, model)

    def predict(self, blocks: Labels) -> Reals:
        """The (sensors, blocks) phases in radians; 0 before the first report."""
        phases, steps = self._state[:, np.arange(len(self._best)), self._best, None]
        since = np.array([[block or 0] for block, _ in self._latest])
        radians: Reals = 2 * np.pi * (phases + steps * (blocks - since))
        return radians

    def _update(self, reports: _Reports, model: PhaseModel) -> _Reports | None:
        """`update` for a few reports. If filters start again on the way, it returns those that they still need."""
        rows = reports.rows
        reported = reports.reported
        gaps, predicted = self._advance_covariances(reports, model)
        totals = predicted[0] + reports.variances
        innovations = self._filter(reports, gaps, predicted / totals)

        counts = reported.cumsum(axis=1)
        weights = reported * _GROWTH[counts] / (totals + 0.25)
        scores = np.cos(2 * np.pi * innovations)
        scores *= weights.T[..., None]
        scores[0] += self._scores[rows]
        np.cumsum(scores, axis=0, out=scores)
        disagree = scores[..., :-1].max(axis=2) < _LEAST_AGREEMENT * scores[..., -1]
        self._scores[rows] = scores[-1] / _GROWTH[counts[:, -1:]]
        self._choose(rows)
        counts += self._reports[rows, None]
        self._reports[rows] = counts[:, -1]
        failed = disagree.T & reported & (counts >= _TRIAL_REPORTS)
        if not failed.any():
            return None
        restarted = failed.any(axis=1)
        self._restart(rows[restarted])
        is_later = np.arange(failed.shape[1]) > failed.argmax(axis=1)[:, None]
        return reports._replace(reported=reported & restarted[:, None] & is_later).packed()

    def _advance_covariances(self, reports: _Reports, model: PhaseModel) -> tuple[Reals, Reals]:
        """For each report, the blocks since the one before, and the first row of the predicted covariance.

        They are (rows, reports) and (2, rows, reports), with 0 where there is no report.
        """
        values: list[float] = []
        columns = (reports.rows, reports.blocks, reports.variances, reports.reported)
        for row, blocks, variances, mask in zip(*(column.tolist() for column in columns), strict=True):
            last, known = self._latest[row]
            for block, variance in compress(zip(blocks, variances, strict=True), mask):
                gap = 0 if last is None else block - last
                last = block
                known = model.predict(known, gap)
                values += gap, known[0], known[1]
                known = measured(known, variance)
            self._latest[row] = last, known
        table = np.zeros((*reports.reported.shape, 3))
        table[reports.reported] = np.array(values, np.float64).reshape(-1, 3)
        return table[..., 0], table[..., 1:].transpose(2, 0, 1)

    def _filter(self, reports: _Reports, gaps: Reals, gains: Reals) -> Reals:
        """Move the filters through the reports, and return their (reports, rows, filters + 1) innovations."""
        state = self._state.take(reports.rows, axis=1)
        cycles, steps = state  # views, which move with it
        innovations = np.zeros((*gaps.T.shape, self.filters + 1))
        targets = reports.phases.T[..., None] / (2 * np.pi)  # (reports, rows, 1), in cycles
        gains = gains.transpose(2, 0, 1)[..., None]  # (reports, 2, rows, 1)
        for place, is_next_block in enumerate((gaps == 1).all(axis=0).tolist()):
            if is_next_block:
                cycles += steps
            else:
                cycles += steps * gaps[:, place, None]
            missed = targets[place] - cycles
            missed -= np.rint(missed)
            state += gains[place] * missed
            innovations[place, :, :-1] = missed
        cycles -= np.rint(cycles)
        self._state[:, reports.rows] = state
        return innovations

    def _choose(self, rows: Labels) -> None:
        scores = self._scores[rows, :-1]
        perfect = self._scores[rows, -1:]
        self._best[rows] = (scores >= scores.max(axis=1, keepdims=True) - _TIE * perfect).argmax(axis=1)

    def _restart(self, rows: Labels) -> None:
        self._state[0, rows] = 0
        self._state[1, rows] = np.arange(self.filters) / self.filters
        self._scores[rows] = self._best[rows] = self._reports[rows] = 0
        for row in rows.tolist():
            self._latest[row] = None, self._first_covariance
