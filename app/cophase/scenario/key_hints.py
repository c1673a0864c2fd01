"""Unknown keys: those that `set` events hold, and the dotted key that a user may have meant by one."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import ValidationError

from cophase_core import registry
from cophase_core.config.scenario import Scenario
from cophase_core.config.scheme_kinds import scheme_model
from cophase_core.config.settings import DEFAULT_KIND, Settings, assign, flatten
from cophase_core.errors import BadInput
from cophase_core.model import UNKNOWN_KEY, Model, canonical, dotted, problems


def dotted_hint(typed: str, data: Mapping[str, Any], is_dotted: bool) -> str | None:
    """A remedy for an unknown key. None if a key of the same section matches, and can be written without dots."""
    keys = list(_keys(Scenario, "", data))
    whole = str(canonical(typed[:200]))
    section, _, name = whole.rpartition(".")
    leaves = {key: key.rpartition(".")[2] for key in keys}
    beside = {leaves[key]: key for key in keys if key.rpartition(".")[0] == section}
    found = [beside[leaf] for leaf in get_close_matches(name, beside, n=1, cutoff=0.9)]
    found = found or [key for key in keys if leaves[key] == name]
    found = found or [key for key in keys if whole.replace(".", "_") == key.replace(".", "_")]
    found = found or [key for key in keys if f"_{name}_" in f"_{leaves[key]}_"]
    if not found:
        near = get_close_matches(name, set(leaves.values()), n=1, cutoff=0.8)
        found = [key for key in keys if leaves[key] in near]
    is_beside = whole == typed and any(key.rpartition(".")[0] == section for key in found)
    if not found or (is_beside and not is_dotted):
        return None
    return f"did you mean {' or '.join(map(repr, found[:4]))}?"


def unknown_in_events(data: Mapping[str, Any]) -> Iterator[tuple[int, str, Mapping[str, Any]]]:
    """The unknown keys that a scenario's `set` events change, each with its event's index and the scheme by then.

    The data need not be valid, so that these keys can be named beside any other problem.
    """
    kind = _kind(data)
    for _, index, values in sorted(_set_events(data.get("events"))):
        kind = values.get("scheme.kind", kind)
        by_then = {"scheme": {"kind": kind}}
        for key in _unknown_among(values, by_then):
            yield index, key, by_then


def _unknown_among(values: Mapping[str, Any], settings: Mapping[str, Any]) -> Iterator[str]:
    """The dotted keys that a `set` cannot give to these settings, and that a scenario does not have either."""
    try:
        data = assign(settings, values)
        Settings.model_validate(data)
    except BadInput:
        return
    except ValidationError as error:
        for place, problem in problems(error, data):
            if problem.startswith(UNKNOWN_KEY) and (len(place) > 1 or place[0] not in Scenario.model_fields):
                within = [key for key in values if key.startswith(f"{dotted(place)}.")]
                yield from within or [dotted(place)]


def _set_events(events: Any) -> Iterator[tuple[int, int, dict[str, Any]]]:
    """The round, the index and the dotted values of each `set` event."""
    if not isinstance(events, list | tuple):
        return
    for index, event in enumerate(events):
        if not isinstance(event, Mapping) or canonical(event.get("command")) != "set":
            continue
        round = event.get("at_round")
        values = event.get("values")
        if isinstance(round, int) and isinstance(values, Mapping):
            yield round, index, flatten({str(key): value for key, value in values.items()})


def _keys(model: type[Model], within: str, data: Mapping[str, Any]) -> Iterator[str]:
    """The dotted keys of a model and of its sections, with the scheme that the data names."""
    for name, field in model.known_keys().items():
        key = within + name
        yield key
        if key == "scheme":
            yield from _keys(_scheme(data), "scheme.", data)
        elif name not in ("events", "expect"):
            for section in (field.annotation, *get_args(field.annotation)):
                if isinstance(section, type) and issubclass(section, Model):
                    yield from _keys(section, f"{key}.", data)


def _scheme(data: Mapping[str, Any]) -> type[Model]:
    """The model of the data's scheme, or the default one if its kind is not valid."""
    kind = canonical(_kind(data))
    if kind not in registry.names("schemes"):
        kind = DEFAULT_KIND
    return scheme_model(kind)


def _kind(data: Mapping[str, Any]) -> object:
    section = data.get("scheme")
    if not isinstance(section, Mapping):
        return DEFAULT_KIND
    return section.get("kind", DEFAULT_KIND)
