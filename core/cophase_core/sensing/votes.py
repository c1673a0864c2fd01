"""What a sensing source tells scoring and the `optimal` rule, as the numeric arrays of `Truth.facts`."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from cophase_core.arrays import Array, Reals

UNKNOWN = -1
"""In the fact `present`, beside 0 and 1: a row of readings that has no truth."""


class Reliability(NamedTuple):
    """The true probabilities of some sensors and of their links, each (sensors,)."""

    pd: Reals
    pf: Reals
    """That the sensor votes present, if it votes, when the truth is present and when it is absent."""
    voting: Reals
    """That it does not abstain."""
    right: Reals
    wrong: Reals
    """That a vote in a slot of its own is read as it was sent, and as its opposite."""
    idle: Reals
    """That an empty slot is read as a vote for present, or as likely, for absent."""
    mean: Reals
    variance: Reals
    """Of the in-phase amplitude with which a co-phased vote arrives."""
    noise: Reals
    """In-phase variance of the noise and interference at the center."""

    @classmethod
    def among(cls, facts: Mapping[str, Array], rows: Array) -> "Reliability":
        """Some of the senders, from the facts of a round."""
        return cls._make(facts[name][rows] for name in cls._fields)

    def as_heard(self) -> tuple[Reals, Reals]:
        """Pd and Pf of the votes that the center reads from slots, channel errors included."""
        guessed = (1 - self.voting) * self.idle
        heard = np.maximum(self.voting * (self.right + self.wrong) + 2 * guessed, 1e-300)
        pd, pf = ((self.voting * (p * self.right + (1 - p) * self.wrong) + guessed) / heard for p in (self.pd, self.pf))
        return pd, pf


class SlotTable(NamedTuple):
    """For `combining: soft` on links that had to be measured: the mean vote that was sent, given a slot's level."""

    slot_edges: Reals
    """(sensors, ranges − 1): rising sizes of the level, which part the ranges."""
    slot_votes: Reals
    """(sensors, ranges): for a positive level in each range. A negative level has the opposite."""

    @classmethod
    def among(cls, facts: Mapping[str, Array], rows: Array) -> "SlotTable | None":
        if cls._fields[0] not in facts:
            return None
        return cls._make(facts[name][rows] for name in cls._fields)

    def soft_votes(self, levels: Reals) -> Reals:
        """For (blocks, sensors) levels."""
        ranges = (np.abs(levels)[:, :, None] > self.slot_edges).sum(axis=2)
        votes: Reals = np.sign(levels) * self.slot_votes[np.arange(levels.shape[1]), ranges].astype(float)
        return votes


def pack_texts(texts: Iterable[str]) -> Array:
    return np.frombuffer("\0".join(texts).encode(), np.uint8)


def unpack_texts(packed: Array) -> list[str]:
    return packed.tobytes().decode(errors="replace").split("\0")
