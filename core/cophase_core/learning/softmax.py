"""The built-in application: a linear classifier that the sensors learn together."""

import math
from numbers import Real

import numpy as np

from cophase_core.arrays import Reals
from cophase_core.errors import BadInput, short_repr
from cophase_core.learning.application import Application
from cophase_core.rounds import Clock

USUAL_STEP = 1.0
LONGEST_VOTE_STEP = 0.3
"""Under `function: sign`, a longer step costs accuracy on features of the variance 1."""


class Softmax(Application):
    """Softmax regression by gradient descent, on the scenario's `scheme.dataset`.

    The model is a flattened (features + 1, classes) matrix of weights, whose last row is the bias.

    Args:
        step: How far the model moves against the estimate in a round. 1 suits the mean, and 0.02 `function: sign`.
    """

    uses_examples = True

    def __init__(self, step: float = USUAL_STEP) -> None:
        is_number = isinstance(step, Real) and not isinstance(step, bool)
        if not is_number or not 0 < step < math.inf:
            raise BadInput(
                f"`step` must be a number above 0, not {short_repr(step)}; try 1 for the mean, or 0.02 for signs"
            )
        self.step = float(step)

    def start(self) -> Reals:
        """All weights are 0."""
        features = self.examples.features.shape[1]
        return np.zeros((features + 1) * self.examples.classes)

    def observe(self, sensor: int, model: Reals, clock: Clock) -> Reals:
        """The gradient of the mean cross-entropy on the sensor's rows, in the shape of the model."""
        features, labels, _ = self.examples
        errors = np.exp(self._log_probabilities(model))
        errors[np.arange(len(labels)), labels] -= 1
        gradient = np.vstack([features.T @ errors, errors.sum(axis=0)])
        return gradient.ravel() / len(labels)

    def update(self, model: Reals, estimate: Reals, clock: Clock) -> Reals:
        """One step against the estimated gradient."""
        return model - self.step * estimate

    def score(self, model: Reals) -> dict[str, float]:
        """The fraction of the held-out rows that are classified correctly, and their mean cross-entropy in nats."""
        labels = self.examples.labels
        log_probabilities = self._log_probabilities(model)
        is_correct = log_probabilities.argmax(axis=1) == labels
        losses = -log_probabilities[np.arange(len(labels)), labels]
        return {"accuracy": float(is_correct.mean()), "loss": float(losses.mean())}

    def _log_probabilities(self, model: Reals) -> Reals:
        """(rows, classes): the logarithm of the probability that the model gives to each class."""
        weights = np.asarray(model, np.float64).reshape(-1, self.examples.classes)
        logits: Reals = self.examples.features @ weights[:-1] + weights[-1]
        logits -= logits.max(axis=1, keepdims=True)
        logits -= np.log(np.exp(logits).sum(axis=1, keepdims=True))
        return logits
