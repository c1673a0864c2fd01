"""The center's side: say whether a trial was stronger than those before it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cophase.plugin import CophasingReceiver, Decisions, Signal


class KeepOrDiscardReceiver(CophasingReceiver):
    """Detects as `cophasing` does, and remembers the strongest sounding of each recent round.

    It must forget: a record set by noise, or with a sensor that has since died, could never be beaten.
    """

    def __init__(self) -> None:
        self._strengths: list[float] = []

    def feedback(self, signal: Signal[Any], decisions: Decisions) -> NDArray[np.float64]:
        """(blocks, 1). A round's trials all start from the same phases, so at most its strongest gets a 1."""
        assert signal.soundings is not None
        strengths = np.abs(signal.soundings[:, 0].mean(axis=-1))
        best, keep = strengths.argmax(), np.zeros((len(strengths), 1))
        keep[best] = float(strengths[best]) > max(self._strengths, default=0)
        self._strengths = [*self._strengths, float(strengths[best])][-signal.scheme.memory_rounds :]
        return keep

    def state(self) -> list[float]:
        return self._strengths

    def restore(self, state: list[float]) -> None:
        self._strengths = state
