"""What goes with a user's vectors: the design figures, an application's examples, and the truth for scoring."""

from collections.abc import Collection
from dataclasses import replace
from typing import cast

import numpy as np

from cophase_channel.sources.aircomp import DesignedSource
from cophase_channel.sources.examples import ExampleSet, example_set
from cophase_core.arrays import Array
from cophase_core.config.settings import Settings
from cophase_core.files.report import FileReport
from cophase_core.learning.application import Examples
from cophase_core.learning.calls import Calls
from cophase_core.learning.sent import SentVectors, observation_of
from cophase_core.rounds import Plan, SourceOutput
from cophase_core.schemes.aircomp import Aircomp

_ANY_SEED = 0
"""How a table is read does not depend on the seed."""


class VectorsSource(DesignedSource):
    """Draws a round without its values. `carrying` adds them, once the user's code has made them."""

    def draw(self, plan: Plan) -> SourceOutput:
        draw = self.designed(plan, np.zeros((len(plan.senders), 0)), {})
        examples = self._examples(plan.settings, plan.clock.seed)
        if examples is None:
            return draw
        held_out = {"held_out_features": examples.held_out.features, "held_out_labels": examples.held_out.labels}
        return replace(draw, facts={**draw.facts, **held_out})

    def examples(self, plan: Plan, sensor: int) -> Examples | None:
        examples = self._examples(plan.settings, plan.clock.seed)
        if examples is None:
            return None
        return examples.batch(sensor, plan.clock)

    def check(self, settings: Settings, sensors: int) -> None:
        scheme = cast(Aircomp, settings.scheme)
        if scheme.application:
            Calls(scheme)

    def report(self, settings: Settings) -> FileReport | None:
        examples = self._examples(settings, _ANY_SEED)
        if examples is None:
            return None
        return examples.report

    def _examples(self, settings: Settings, seed: int) -> ExampleSet | None:
        scheme = cast(Aircomp, settings.scheme)
        if not (scheme.uses_examples and scheme.dataset):
            return None
        return example_set(scheme.dataset, self.inputs, seed)


def carrying(draw: SourceOutput, plan: Plan, vectors: SentVectors, unknown: Collection[int] = ()) -> SourceOutput:
    """A `VectorsSource`'s draw with the senders' vectors. Nobody here knows those of the `unknown` sensors."""
    scheme = cast(Aircomp, plan.settings.scheme)
    ranks = {sensor: rank for rank, sensor in enumerate(plan.senders)}

    def observe(sensor: int) -> Array:
        assert draw.observe
        rank = ranks[sensor]
        return observation_of(scheme, draw.observe(sensor), vectors.values[rank], vectors.rms[rank])

    is_known = np.array([sensor not in unknown for sensor in plan.senders], bool)
    facts = {
        "values": vectors.values,
        "has_value": np.broadcast_to(is_known[:, None], vectors.values.shape),
        "carried": np.array([vectors.values.shape[1]]),
    }
    if vectors.begins:
        facts["rms"] = vectors.rms
    return SourceOutput(draw.message, observe, {**draw.facts, **facts})


def carrying_made(draw: SourceOutput, plan: Plan, made: SentVectors, sensors: Collection[int]) -> SourceOutput:
    """The same, where an application has made the vectors of some senders, in rising order."""
    rows = np.isin(plan.senders, list(sensors))
    values = np.zeros((len(plan.senders), made.values.shape[1]))
    rms = np.zeros(len(plan.senders))
    values[rows] = made.values
    rms[rows] = made.rms
    return carrying(draw, plan, SentVectors(values, rms), set(plan.senders).difference(sensors))
