"""The settings of a sweep's points, and of values between them, worked out again from its result."""

from typing import Any

from cophase.scenario.reading import draft_of
from cophase.scenario.resolving import resolve_files
from cophase.scenario.validation import validate_keys
from cophase.scenario.yaml_files import Document
from cophase.sweeps.curves import Json
from cophase.sweeps.labels import CASE
from cophase.theories import approximate
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_channel.sources import Sources
from cophase_core.config.scenario import Scenario
from cophase_core.config.settings import DEFAULT_KIND, Settings, assign, flatten
from cophase_core.files.inputs import Inputs
from cophase_core.model import canonical


def approximations(result: Json, point: Json) -> frozenset[str]:
    """The names in a point's theory that are approximations. Release 0.1.0 stored no such list."""
    if "approximate" in point or "scenario" not in result or not point["theory"]:
        return frozenset(point.get("approximate", ()))
    data = _scenario_data(result, point["values"])
    kind = (data.get("scheme") or {}).get("kind", DEFAULT_KIND)
    for event in data["events"]:
        kind = flatten(event.get("values") or {}).get("scheme.kind", kind)
    return approximate(str(canonical(kind))).intersection(point["theory"])


def scenario_at(result: Json, values: Json, inputs: Inputs) -> Scenario:
    """The scenario for these values of the varied keys, with only the events of round 0."""
    return validate_keys(resolve_files(draft_of(Document("sweep", _scenario_data(result, values)), inputs, {})))


def settings_at(result: Json, values: Json) -> tuple[Settings, tuple[int, ...], int]:
    """The settings, senders and blocks of round 0 for these values of the varied keys. Raises if they cannot be had."""
    inputs = Inputs()
    scenario = scenario_at(result, values, inputs)
    if not scenario.events:
        return scenario.settings, tuple(range(scenario.sensors)), scenario.round_blocks(scenario.settings)
    scheduler = RoundScheduler.at_start(scenario, Sources(inputs))
    return scheduler.settings, scheduler.senders, scenario.round_blocks(scheduler.settings)


def _scenario_data(result: Json, values: Json) -> dict[str, Any]:
    """A point's scenario, with only the events of round 0."""
    base = dict(result["scenario"])
    changes = dict(values)
    rules = base.pop("sweep", None) or {}
    case = flatten(rules.get("cases", {}).get(changes.pop(CASE, None), {}))
    data = {key: value for key, value in assign(base, case | changes).items() if value is not None}
    return data | {"expect": [], "events": [event for event in data.get("events", ()) if event.get("at_round") == 0]}
