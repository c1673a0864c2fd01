"""A user's vectors on their way to the air: their size, and what a sensor observes of its own."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from cophase_core.arrays import Array, Reals
from cophase_core.dsp.nomographic import preprocess
from cophase_core.schemes.aircomp import Aircomp, Observation


class SentVectors(NamedTuple):
    """The part of some sensors' vectors that one round carries."""

    values: Reals
    """(sensors, values), from the round's first block on. A round in which a loop only settles has none."""
    rms: Reals
    """(sensors,): that of each whole vector about `offset`, after the function's first step."""
    begins: bool = True
    """Whether it is the first part, with which each vector is counted."""

    @classmethod
    def whole(cls, scheme: Aircomp, values: Reals) -> Self:
        """For (sensors, length) values. No row's result depends on the others."""
        return cls(values, np.array([rms_of(scheme, own) for own in values]))


def only_settles(facts: Mapping[str, Array]) -> bool:
    """Whether a round with these facts carries no data. Its silent blocks would thin out any mean over blocks."""
    return "carried" in facts and not facts["carried"][0]


def rms_of(scheme: Aircomp, vector: Reals) -> float:
    terms = preprocess(scheme.function, vector.astype(float, copy=False)) - scheme.given_scaling[0]
    return float(np.sqrt(np.mean(terms**2)))


def observation_of(scheme: Aircomp, design: Reals, values: Reals, rms: float) -> Reals:
    """A sensor's (blocks, observed) columns, from those that hold no values and from its part of a vector.

    A vector that would exceed the sensor's power is divided by its own RMS in place of `scale`.
    """
    blocks = len(design)
    width = scheme.block_values
    seen = Observation.of(design)
    padded = np.zeros(blocks * width)
    padded[: len(values)] = values
    seen = seen._replace(values=padded.reshape(blocks, width))
    seen = seen._replace(sent=np.clip(len(values) - width * np.arange(blocks), 0, width))
    if scheme.limits_power:
        seen = seen._replace(scale=np.maximum(seen.scale, rms))
    return seen.columns()
