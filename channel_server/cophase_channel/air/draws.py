"""Each round's keyed Gaussian draws. Short rounds are drawn many at a time, as a call costs more than its values."""

import math
from collections.abc import Callable

import numpy as np

from cophase_channel.air.noise import keyed_complex_normals
from cophase_core.arrays import Array, Reals, Samples
from cophase_core.randomness import keyed_rng, keyed_seeds
from cophase_core.rounds import Plan

_MOST_ROUNDS = 32
_VALUES_AHEAD = 2**14
"""For one purpose, so that they stay in the processor's cache."""
_SAMPLES_AHEAD = 2**20
"""Of all senders. This bounds the memory where there are many purposes."""

Shape = tuple[int, ...]
Purpose = tuple[int | str, ...]


class Draws:
    """Gives what `Clock.rng` would, in rounds with a plan's conditions. The caller may change each array."""

    def __init__(self, plan: Plan) -> None:
        settings = plan.settings
        samples = plan.drawn_sensors * plan.clock.blocks * settings.frame.antennas * settings.frame.air_samples
        self._seed = plan.clock.seed
        self._most_rounds = min(_SAMPLES_AHEAD // max(samples, 1), _MOST_ROUNDS)
        self._ahead: dict[Purpose, dict[int, Array]] = {}
        """For each purpose, the values of some rounds that have not asked for them yet."""

    def complex_normal(self, round: int, shape: Shape, *purpose: int | str) -> Samples:
        """`complex_normal(clock.rng(*purpose), shape)`."""
        return self._taken(round, shape, purpose, self._complex_normals)

    def standard_normal(self, round: int, shape: Shape, *purpose: int | str) -> Reals:
        """`clock.rng(*purpose).standard_normal(shape)`."""
        return self._taken(round, shape, purpose, self._standard_normals)

    def _taken(
        self, round: int, shape: Shape, purpose: Purpose, draw: Callable[[range, Shape, Purpose], Array]
    ) -> Array:
        if purpose in self._ahead:
            values = self._ahead[purpose].pop(round, None)
            if values is not None and values.shape == shape:
                return values
        count = min(_VALUES_AHEAD // max(math.prod(shape), 1), self._most_rounds)
        drawn = draw(range(round, round + max(count, 1)), shape, purpose)
        if count > 1:
            self._ahead[purpose] = dict(enumerate(drawn[1:], start=round + 1))
        own: Array = drawn[0]
        return own

    def _complex_normals(self, rounds: range, shape: Shape, purpose: Purpose) -> Samples:
        return keyed_complex_normals(keyed_seeds(self._seed, rounds, *purpose), shape)

    def _standard_normals(self, rounds: range, shape: Shape, purpose: Purpose) -> Reals:
        values = np.empty((len(rounds), *shape))
        for round, own in zip(rounds, values, strict=True):
            keyed_rng(self._seed, round, *purpose).standard_normal(out=own)
        return values
