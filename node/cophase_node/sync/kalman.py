"""Tracking a phase that is seen modulo 2π, at times too far apart to count its turns."""

import math

import numpy as np

from cophase_core.arrays import Labels, Reals
from cophase_core.dsp.phase_model import Covariance, PhaseModel

_FILTERS = 32
_FIRST_COVARIANCE = Covariance(1e4, 0.0, (math.pi / _FILTERS) ** 2)
_FORGETTING = 0.98
_TRIAL_REPORTS = 50
_LEAST_AGREEMENT = 0.3


class KalmanBank:
    """Kalman filters of a phase and its step a block, whose first steps are spread around the circle.

    A single filter locks onto a false step unless it starts near the true one. The filters share one covariance, so
    they cost little. The one whose predictions have lately agreed best with the reports gives the estimate, and if
    none agrees they all start again.
    """

    def __init__(self) -> None:
        self._restart()

    def _restart(self) -> None:
        self._phases = np.zeros(_FILTERS)
        self._steps = 2 * np.pi * np.arange(_FILTERS) / _FILTERS
        self._scores = np.zeros(_FILTERS)
        self._covariance = _FIRST_COVARIANCE
        self._best_possible = 0.0
        self._reports = self._block = 0

    def update(self, block: int, phase: float, variance: float, model: PhaseModel) -> None:
        """Take in a phase that was measured in a block, with that variance."""
        gap = block - self._block if self._reports else 0
        predicted = model.predict(self._covariance, gap)
        self._phases += gap * self._steps
        innovations = (phase + np.pi - self._phases) % (2 * np.pi) - np.pi
        total = predicted.phase + variance
        self._phases += predicted.phase / total * innovations
        self._phases %= 2 * np.pi
        self._steps += predicted.cross / total * innovations
        self._covariance = predicted.measured(variance)

        weight = 1 / (total + 0.25)
        self._scores = _FORGETTING * self._scores + weight * np.cos(innovations)
        self._best_possible = _FORGETTING * self._best_possible + weight
        self._reports, self._block = self._reports + 1, block
        if self._reports >= _TRIAL_REPORTS and self._scores.max() < _LEAST_AGREEMENT * self._best_possible:
            self._restart()

    def predict(self, blocks: Labels) -> Reals:
        """The phase in each of these blocks; 0 before the first report."""
        best = self._scores.argmax()
        phases: Reals = self._phases[best] + self._steps[best] * (blocks - self._block)
        return phases
