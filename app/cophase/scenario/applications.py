"""Trying a scenario's application, for the keys that cophase fills in from it."""

from typing import Any

import numpy as np

from cophase_channel.sources.examples import example_set
from cophase_core import limits
from cophase_core.config.examples import ExamplesKeys
from cophase_core.config.scenario import Scenario
from cophase_core.errors import BadInput, BadKey, RunFailed
from cophase_core.learning.calls import Calls
from cophase_core.schemes.vectors import Vectors, with_application
from cophase_fusion.metrics.loading import check_name, check_no_clash

_KEY = "scheme.application"


def filled_keys(scenario: Scenario) -> dict[str, Any]:
    """The dotted keys that follow from the scenario's application, if it has one. Raises `BadKey`."""
    scheme = with_application(scenario.scheme)
    if scheme is None:
        return {}
    calls = Calls(scheme)
    keys: dict[str, Any] = {}
    shape: dict[str, Any] = {}
    held_out = None
    if calls.uses_examples:
        given = scheme.dataset or ExamplesKeys()
        shared = given.model_copy(update={"shares": given.shares or scenario.sensors})
        examples = example_set(shared, scenario.inputs, scenario.seed)
        held_out = examples.held_out
        shape["classes"] = held_out.classes
        shape["batch_values"] = examples.batch_rows * (held_out.features.shape[1] + 1)
        if scheme.dataset is None:
            keys["scheme.dataset"] = {}
    try:
        model = calls.start(held_out)
        is_repeatable = np.array_equal(model, calls.start(held_out))
        scores = calls.score_names(model, held_out)
    except RunFailed as error:
        raise BadKey(_KEY, str(error)) from error.__cause__
    if not is_repeatable:
        raise BadKey(_KEY, "`start` gave two different models, and each process calls it for itself; seed its draws")
    if len(model) > limits.MODEL_VALUES:
        problem = f"its model has {len(model):,} values, and the limit is {limits.MODEL_VALUES:,}"
        raise BadKey(_KEY, f"{problem}; use a smaller one, or `cophase.Aggregator`")
    _check_scores(scores)
    keys["scheme.model"] = shape | {"length": len(model), "scores": list(scores)}
    if not _states_length(scheme):
        keys["scheme.length"] = len(model)
    return keys


def _states_length(scheme: Vectors) -> bool:
    """False also for a scenario with every key written out, whose `length` is the default that it had then."""
    if "model" not in scheme.model_fields_set:
        return "length" in scheme.model_fields_set
    if scheme.model is None:
        return scheme.length != 1
    return scheme.length != scheme.model.length


def _check_scores(names: tuple[str, ...]) -> None:
    """Each score becomes a metric."""
    if len(names) > limits.SCORES:
        raise BadKey(_KEY, f"`score` gave {len(names):,} names, and the limit is {limits.SCORES}; return fewer")
    try:
        for index, name in enumerate(names):
            check_name(name)
            check_no_clash(name, names[:index])
    except BadInput as error:
        raise BadKey(_KEY, f"of the names that `score` gave, {error}") from None
