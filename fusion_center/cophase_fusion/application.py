"""The center's side of an application: the next model, and its scores."""

from typing import NamedTuple

from cophase_core.arrays import Reals
from cophase_core.learning.application import Examples
from cophase_core.learning.calls import Calls
from cophase_core.rounds import Reception
from cophase_core.schemes.vectors import Vectors
from cophase_fusion.receiver import Decisions
from cophase_fusion.scoring.tally import Tallies, Tally


class Step(NamedTuple):
    """Where an application stands after a round."""

    model: Reals
    scores: Tallies


class ModelKeeper:
    """Holds the model, which is all the state that an application has."""

    def __init__(self) -> None:
        self.model: Reals | None = None
        """None before the first round."""
        self._calls: Calls | None = None

    def __getstate__(self) -> dict[str, object]:
        """A user's instance need not survive pickling."""
        return self.__dict__ | {"_calls": None}

    def advance(self, scheme: Vectors, reception: Reception, decisions: Decisions) -> Step:
        """Update the model by a round's estimate, if any sensor sent. Raises `RunFailed`, and then keeps the model."""
        calls = Calls.of(scheme, self._calls)
        self._calls = calls
        clock = reception.plan.clock
        held_out = _held_out(scheme, reception)
        model = self.model
        if model is None:
            model = calls.start(held_out, scheme.model_values)
        if reception.active:
            model = calls.update(model, decisions.message.ravel()[: scheme.length], held_out, clock)
        scores = calls.score(scheme.scores, model, held_out, clock)
        self.model = model
        return Step(model, {name: Tally.mean([value]) for name, value in scores.items()})


def _held_out(scheme: Vectors, reception: Reception) -> Examples | None:
    if not (scheme.uses_examples and scheme.model):
        return None
    facts = reception.truth.facts
    return Examples(facts["held_out_features"], facts["held_out_labels"], scheme.model.classes)
