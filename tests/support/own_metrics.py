"""Metrics as a user would write them, in a module that launched processes and workers can import."""

import numpy as np

from cophase.plugin import Metric

MARKUP = r"<b>$\frac$</b> & co"


class WrongSymbols(Metric):
    """The built-in `ser` once more."""

    title = MARKUP
    kind = "rate"
    better = "lower"

    def measure(self, signal, decisions, truth):
        wrong = decisions.message != truth.message
        return wrong.sum(axis=1), wrong.shape[1]


class Level(Metric):
    """Negative, and made of real values from both the signal and the truth."""

    title = "Received level (dB)"
    kind = "mean"
    better = "higher"

    def applies(self, settings):
        return settings.scheme.kind != "tdma"

    def measure(self, signal, decisions, truth):
        power = (np.abs(signal.samples) ** 2).mean(axis=(1, 2)) + np.abs(truth.gain[:, 0, 0]) ** 2
        return 10 * np.log10(power) - 100


class Failing(WrongSymbols):
    def measure(self, signal, decisions, truth):
        return [1 / (2 - signal.clock.round) > 0] * signal.clock.blocks
