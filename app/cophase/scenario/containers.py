"""What the variables SENSORS and SET of compose.yaml and stack.yaml do to a scenario."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from cophase.scenario.loading import load_scenario
from cophase.scenario.overrides import parse_assignments
from cophase.scenario.reading import read
from cophase_core import limits
from cophase_core.config.scenario import Scenario
from cophase_core.errors import BadInput, short_repr
from cophase_core.model import default_of

_CONTAINERS = 10
"""How many sensor containers both files start if SENSORS is unset."""
_BEFORE_A_KEY = re.compile(r"\s+(?=[\w.-]+=)")


class Fit(NamedTuple):
    """How a scenario is run in containers."""

    values: dict[str, Any]
    """The keys to change."""
    surplus_waits: bool
    """Whether the run keeps to its number of sensors, so that further containers wait as spares."""
    note: str | None
    """What the user should know of that number."""


def for_containers(source: str, flags: Mapping[str, Any], variables: Mapping[str, str]) -> Fit:
    """Fit a scenario, with the values of its `--set` flags, to the containers. Raises `BadInput`."""
    values = _values_of_set(variables.get("SET", "")) | dict(flags)
    if "sensors" in flags:
        return Fit(values, False, None)
    if text := variables.get("SENSORS", "").strip():
        return _with_given_number(source, values, _number(text))
    if "sensors" not in values and _problem(source, values | {"sensors": _CONTAINERS}) is None:
        return _overridden(source, values, _CONTAINERS, "the default of SENSORS")
    return _with_own_number(source, values)


def _values_of_set(text: str) -> dict[str, Any]:
    try:
        return parse_assignments(filter(None, _BEFORE_A_KEY.split(text.strip())))
    except BadInput as error:
        raise BadInput(f"SET: {error}") from None


def _number(text: str) -> int:
    if not (re.fullmatch(r"[0-9]{1,9}", text) and 1 <= int(text) <= limits.SENSORS):
        raise BadInput(f"SENSORS is {short_repr(text)}; give a number from 1 to {limits.SENSORS:,}, or unset it")
    return int(text)


def _problem(source: str, values: Mapping[str, Any]) -> str | None:
    """Why the scenario cannot run with these values, if so."""
    try:
        load_scenario(source, values)
    except BadInput as error:
        return str(error)
    return None


def _with_given_number(source: str, values: dict[str, Any], sensors: int) -> Fit:
    if values.get("sensors", sensors) != sensors:
        raise BadInput(f"SENSORS={sensors} and `sensors={values['sensors']}` in SET disagree; keep only SENSORS")
    problem = _problem(source, values | {"sensors": sensors})
    if problem is None:
        return _overridden(source, values, sensors, "SENSORS")
    if problem == _problem(source, values):
        raise BadInput(problem)
    remedy = "unset SENSORS, or give it a number that suits"
    raise BadInput(f"SENSORS={sensors} overrides the scenario's `sensors`, and it cannot run so; {remedy}\n{problem}")


def _overridden(source: str, values: dict[str, Any], sensors: int, origin: str) -> Fit:
    own = read(source, values).data.get("sensors", default_of(Scenario, "sensors"))
    note = None
    if own != sensors:
        note = f"running with {sensors} sensors, from {origin}, in place of the scenario's {own}; "
        note += f"SENSORS={own} runs it as written"
    return Fit(values | {"sensors": sensors}, False, note)


def _with_own_number(source: str, values: dict[str, Any]) -> Fit:
    sensors = load_scenario(source, values).sensors
    if sensors == _CONTAINERS:
        return Fit(values, False, None)
    note = f"the scenario cannot run with the {_CONTAINERS} sensors that SENSORS gives by default, "
    note += f"so it runs with its own {sensors}"
    if "sensors" in values:
        note = f"running with the {sensors} sensors that SET asks for"
    if sensors < _CONTAINERS:
        note += f"; the other containers wait as spares, and SENSORS={sensors} would start none of them"
    else:
        note += f", and waits for that many containers; begin again with SENSORS={sensors}, or add them with "
        note += f"`docker compose scale --no-deps node={sensors}` (in a Swarm, `docker service scale`)"
    return Fit(values, True, note)
