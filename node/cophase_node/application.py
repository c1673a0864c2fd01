"""The sensors' side of an application: each makes its vector of the model that it last heard."""

from collections.abc import Sequence

import numpy as np

from cophase_core.learning.application import Briefing
from cophase_core.learning.calls import Calls
from cophase_core.learning.sent import SentVectors
from cophase_core.rounds import Clock
from cophase_core.schemes.aircomp import Aircomp


class VectorMaker:
    """Runs `observe` for the sensors of one process."""

    def __init__(self) -> None:
        self._calls: Calls | None = None

    def __getstate__(self) -> dict[str, object]:
        """A user's instance need not survive pickling, and keeps nothing that matters."""
        return {"_calls": None}

    def vectors(self, scheme: Aircomp, clock: Clock, briefings: Sequence[Briefing]) -> SentVectors:
        """A row for each briefing. Raises `RunFailed`."""
        calls = Calls.of(scheme, self._calls)
        self._calls = calls
        values = np.empty((len(briefings), scheme.length))
        for row, briefing in enumerate(briefings):
            model = briefing.model
            if model is None:
                model = calls.start(briefing.examples, scheme.model_values)
            values[row] = calls.observe(scheme, briefing.sensor, model, briefing.examples, clock)
        return SentVectors.whole(scheme, values)
