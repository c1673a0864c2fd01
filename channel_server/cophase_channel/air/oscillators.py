"""The interface of an oscillator model: each sender's carrier phase against the fusion center's."""

from abc import ABC, abstractmethod

from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.rounds import Plan


class Oscillators(ABC):
    """The phases of one round's senders, which `ranks` index in rising order. They come as phasors, exp(j·phase).

    A sender's phases must not depend on who else sends. Sample times count from the first pilot of each block.
    """

    offsets: Reals | None
    """(senders, blocks or 1) frequency offsets in cycles a sample; None for perfect oscillators."""
    precede_echoes = False
    """Whether a signal is rotated before its echoes are added. Rotating their sum differs by a phase for each tap."""

    @abstractmethod
    def in_round(self, plan: Plan) -> "Oscillators":
        """The same oscillators in another round under the same conditions. These remain as they are."""

    @abstractmethod
    def phasors(self, ranks: Labels, first: int, count: int, delays: Labels | None = None) -> Samples | None:
        """(ranks, blocks or 1, count) from the sample time `first` on, or None where every phase is 0.

        The times lie within the pilots, the soundings or the data. Each block's are later by its (ranks, blocks)
        `delays`, if given.
        """

    @abstractmethod
    def slot_phasors(self, ranks: Labels, count: int, delays: Labels) -> Samples | None:
        """`phasors` of the data, in reporting slots that begin (ranks,) `delays` samples after the first."""


class PerfectOscillators(Oscillators):
    """Carriers that always agree with the center's."""

    offsets = None

    def in_round(self, plan: Plan) -> "PerfectOscillators":
        return self

    def phasors(self, ranks: Labels, first: int, count: int, delays: Labels | None = None) -> None:
        return None

    def slot_phasors(self, ranks: Labels, count: int, delays: Labels) -> None:
        return None
