"""What an application implements: a model that the center keeps, and a vector that each sensor makes of it."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from numpy.typing import ArrayLike

from cophase_core.arrays import Labels, Reals
from cophase_core.rounds import Clock


class Examples(NamedTuple):
    """Labelled rows of data.

    Attributes:
        features: (rows, features), in single precision.
        labels: (rows,): each row's class, from 0.
        classes: How many classes the whole set has.
    """

    features: Reals
    labels: Labels
    classes: int


class Briefing(NamedTuple):
    """What one sensor's application gets for a round."""

    sensor: int
    model: Reals | None
    """The last that it heard, or None while that is still the first."""
    examples: Examples | None


class Application:
    """An iteration that runs over the network, such as federated learning. Subclass it, and write its methods.

    In each round every sensor makes a vector of the model that it last heard. The air combines the vectors, and the
    center makes the next model of the result and broadcasts it. Each process has an instance of its own, and may be
    restarted at any time. So keep nothing from call to call but the model, and draw only from `clock.rng`.

    The constructor gets the scenario's `scheme.parameters` as keyword arguments.
    """

    uses_examples: ClassVar[bool] = False
    """Whether it learns from the scenario's `scheme.dataset`."""
    examples: Examples
    """If it does: in a sensor, its rows for this round, and in the center, the held-out rows. `start` gets no rows."""

    def start(self) -> ArrayLike:
        """The first model, of the shape (values,). It must be the same in every call."""
        raise NotImplementedError

    def observe(self, sensor: int, model: Reals, clock: Clock) -> ArrayLike:
        """In the sensor: its vector for this round, of the shape (length,), such as the gradient on its own data."""
        raise NotImplementedError

    def update(self, model: Reals, estimate: Reals, clock: Clock) -> ArrayLike:
        """In the center: the next model, given the (length,) estimate of the vectors' `function`."""
        raise NotImplementedError

    def score(self, model: Reals) -> Mapping[str, float]:
        """In the center: numbers by name that say how good a model is. The first is the headline metric."""
        return {}
