"""From a file, a bundled name or a mapping to a scenario that is known to run."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, overload

from pydantic import ValidationError

from cophase.process.aliases import first_also_named
from cophase.process.argument_names import naming_arguments
from cophase.scenario.overrides import BUNDLED, from_working_folder
from cophase.scenario.refusal import Refusal
from cophase.scenario.yaml_files import Document, read_yaml
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_channel.sources import Sources
from cophase_core.config.commands import Command, Set
from cophase_core.config.file_keys import file_texts, is_reached, renamed, renamed_throughout
from cophase_core.config.scenario import Scenario
from cophase_core.config.settings import assign, flatten
from cophase_core.errors import BadInput, BadKey, short_repr, suggest
from cophase_core.files.inputs import Inputs
from cophase_core.model import problems
from cophase_core.protocol.packets import Payload
from cophase_fusion.metrics.extra import measured_metrics
from cophase_fusion.metrics.loading import unmeasured_remedy

ScenarioLike = Scenario | Mapping[str, Any] | str | os.PathLike[str]


def bundled() -> dict[str, Path]:
    return {path.stem: path for path in sorted(BUNDLED.glob("*.yaml"))}


def open_scenario(source: ScenarioLike) -> tuple[Document, Inputs]:
    """A scenario's raw data, and where its files are looked for."""
    if isinstance(source, Scenario):
        inputs = source.inputs.reopened()
        return Document("scenario", renamed_throughout(source.data(), lambda _, name: inputs.spelling(name))), inputs
    if isinstance(source, Mapping):
        return Document("scenario", dict(source)), Inputs()
    path = Path(source)
    if not os.path.isfile(path):  # noqa: PTH113 - unlike Path.is_file, it never raises
        if str(source) in bundled():
            path = bundled()[str(source)]
        elif not os.path.lexists(path):
            raise BadInput(f"{source} is neither a file nor a bundled scenario; {suggest(path.stem, bundled())}")
    document = read_yaml(path)
    document.data = {} if document.data is None else document.data
    if not isinstance(document.data, dict):
        raise BadInput(f"{path}:1: a scenario is a mapping such as `sensors: 10`; `cophase init` writes one")
    return document, Inputs(path.resolve().parent)


@overload
def load_scenario(source: ScenarioLike, values: Mapping[str, Any] | None = None) -> Scenario: ...
@overload
def load_scenario(*, scenario: ScenarioLike, values: Mapping[str, Any] | None = None) -> Scenario: ...
@naming_arguments
@first_also_named("scenario")
def load_scenario(source: ScenarioLike, values: Mapping[str, Any] | None = None) -> Scenario:
    """Load a scenario and check it, without running it.

    Args:
        source: A scenario file, the name of a bundled scenario, a mapping of a scenario's keys, or a scenario that
            is already loaded. You may also pass it as `scenario=`.
        values: Keys to change, by their dotted names, such as `{"channel.data_snr_db": 5}`.

    Returns:
        The scenario with its defaults filled in. Each key is an attribute.

    Raises:
        BadInput: The scenario is not valid. The message names the file, the line and the key.

    Examples:
        >>> import cophase
        >>> scenario = cophase.load_scenario("demo", {"channel.data_snr_db": 5})
        >>> scenario.sensors, scenario.scheme.constellation, scenario.channel.data_snr_db
        (10, '16qam', 5.0)
    """
    if isinstance(source, Scenario) and not values:
        return source
    document, inputs = open_scenario(source)
    return check_scenario(document, inputs, from_working_folder(flatten(values or {}), inputs))


def check_scenario(document: Document, inputs: Inputs, values: Mapping[str, Any]) -> Scenario:
    """The scenario of an opened document, with dotted keys changed."""

    data = assign(document.data, values)
    refusal = Refusal(document, data, values)
    if isinstance(data.get("version"), int) and data["version"] > 1:
        newer = "this scenario needs a newer cophase, which reads version 1; upgrade"
        raise BadInput(refusal.line(("version",), newer))
    # A section with nothing under it, as when its keys are commented out, is an empty one.
    data = {k: v for k, v in data.items() if v is not None or k not in ("scheme", "channel", "events", "expect")}
    try:
        inputs.reserve(file_texts(data))
        scenario = _with_events_by_name(Scenario.model_validate(data, context=inputs))
        _check_events(scenario)
    except ValidationError as error:
        raise refusal.error(problems(error, data)) from None
    except BadKey as error:
        place = tuple(int(part) if part.isdecimal() else part for part in error.key.split("."))
        raise refusal.error([(place, error.problem)]) from None
    return scenario


def _with_events_by_name(scenario: Scenario) -> Scenario:
    """The scenario with each path in its `set` events replaced by that file's name, as in its settings."""
    inputs, own = scenario.inputs, file_texts(scenario.settings.data)

    def by_name(index: int, event: Command) -> Command:
        def name_for(key: str, written: str) -> str:
            name = inputs.name_for(written, own)
            if name is None and written in inputs.files:  # the name belongs to another file than this one
                raise BadKey(f"events.{index}.values.{key}", str(inputs.refusal(written)))
            return name or written

        if isinstance(event, Set) and is_reached(event.at_round, scenario.rounds):
            return event.model_copy(update={"values": renamed(event.values, name_for)})
        return event

    return scenario.model_copy(update={"events": tuple(by_name(*pair) for pair in enumerate(scenario.events))})


def load_payload(scenario: Scenario, path: str | os.PathLike[str] | None) -> Payload | None:
    """Read a payload, and check that the scenario can carry it."""
    if path is None:
        return None
    payload = Payload.read(Path(path))
    _check_events(scenario, payload)
    return payload


def _check_events(scenario: Scenario, payload: Payload | None = None) -> None:
    """Apply every event in order, so that one that would be refused is found before the run."""
    scheduler = RoundScheduler(scenario, Sources(scenario.inputs, payload), in_process=True)
    scheduler.checked(scenario.settings)
    metrics = dict.fromkeys(measured_metrics(scenario.settings, scenario.extra_metrics))
    for index, event in sorted(enumerate(scenario.events), key=lambda pair: pair[1].at_round or 0):
        if event.at_round is None:
            raise BadKey(f"events.{index}.at_round", "is required in a scenario; add the round")
        if not is_reached(event.at_round, scenario.rounds):
            continue
        try:
            scheduler.apply(event)
        except BadKey as error:
            within = "" if error.key in type(event).model_fields else "values."
            raise BadKey(f"events.{index}.{within}{error.key}", error.problem) from None
        except BadInput as error:
            raise BadKey(f"events.{index}", str(error)) from None
        metrics |= dict.fromkeys(measured_metrics(scheduler.settings, scenario.extra_metrics))
    for index, expectation in enumerate(scenario.expect):
        if expectation.metric not in metrics:
            remedy = unmeasured_remedy(expectation.metric, metrics, scenario.extra_metrics)
            problem = f"{short_repr(expectation.metric)} is not measured here; {remedy}"
            raise BadKey(f"expect.{index}.metric", problem)
