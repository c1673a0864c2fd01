"""From a file, a bundled name or a mapping to a scenario that is known to run.

Loading takes four passes, each in a module of its own: `reading`, `resolving`, `validation` and `cautions`.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, overload

from cophase.process.aliases import first_also_named
from cophase.process.argument_names import naming_arguments
from cophase.scenario.cautions import Findings, findings
from cophase.scenario.reading import ScenarioLike, draft_of, read
from cophase.scenario.resolving import resolve_files
from cophase.scenario.validation import rehearse, validate
from cophase.scenario.yaml_files import Document
from cophase_core.config.scenario import Scenario
from cophase_core.files.inputs import Inputs
from cophase_core.protocol.packets import Payload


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
    draft = read(source, values or {})
    draft = resolve_files(draft)
    return validate(draft)


def load_with_findings(source: ScenarioLike, values: Mapping[str, Any] | None) -> tuple[Scenario, Findings]:
    """A scenario after all four passes, with what to tell the user before it runs."""
    scenario = load_scenario(source, values)
    return scenario, findings(scenario)


def check_scenario(document: Document, inputs: Inputs, values: Mapping[str, Any]) -> Scenario:
    """The scenario of a document that is open already, with dotted keys changed."""
    return validate(resolve_files(draft_of(document, inputs, values)))


def load_payload(scenario: Scenario, path: str | os.PathLike[str] | None) -> Payload | None:
    """Read a payload, and check that the scenario can carry it."""
    if path is None:
        return None
    payload = Payload.read(Path(path))
    rehearse(scenario, payload)
    return payload
