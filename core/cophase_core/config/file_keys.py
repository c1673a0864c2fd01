"""The keys of a scenario that name files, and changing what they hold."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from cophase_core.files.inputs import SIGMF_RECORDINGS

NAMES_FILE = "the key may name a file"
"""Marks a key whose path the loader replaces by the file's name, before the key is validated."""
InputName = Annotated[str, NAMES_FILE]
"""The type of a key that names a file. `Inputs.path` turns the name back into a path."""

FILE_KEYS = (
    "channel.links.path",
    "channel.observers",
    "channel.positions",
    "scheme.dataset.path",
    "scheme.primary",
    "scheme.readings.path",
)
"""Every key with that mark, for data whose scheme is not known."""


def names_file(key: str, value: object) -> bool:
    """Whether the value of a dotted key is the path or the name of a file."""
    if key not in FILE_KEYS or not isinstance(value, str):
        return False
    return key != "scheme.primary" or value.endswith(SIGMF_RECORDINGS)


def file_entries(values: Mapping[str, Any], within: str = "") -> Iterator[tuple[str, str]]:
    """The dotted key and the text of each file in scenario data or in the `values` of a `set`, but not in events."""
    for name, value in values.items():
        key = f"{within}{name}"
        if names_file(key, value):
            yield key, value
        elif _holds_file_keys(key, value):
            yield from file_entries(value, f"{key}.")


def file_texts(values: Mapping[str, Any]) -> list[str]:
    """The texts of the `file_entries`."""
    return [text for _, text in file_entries(values)]


def file_texts_throughout(data: Mapping[str, Any]) -> list[str]:
    """The `file_texts` of what `Scenario.data` gives, and of the `set` events that its run reaches."""
    texts = file_texts(data)
    for event in data["events"]:
        if _is_reached_set(event, data["rounds"]):
            texts += file_texts(event["values"])
    return texts


def renamed(values: Mapping[str, Any], new_texts: Mapping[str, str], within: str = "") -> dict[str, Any]:
    """A copy in which each of the `file_texts` is replaced, if `new_texts` has another for it."""
    result = dict(values)
    for name, value in values.items():
        key = f"{within}{name}"
        if names_file(key, value):
            result[name] = new_texts.get(value, value)
        elif _holds_file_keys(key, value):
            result[name] = renamed(value, new_texts, f"{key}.")
    return result


def renamed_throughout(data: Mapping[str, Any], new_texts: Mapping[str, str]) -> dict[str, Any]:
    """A copy in which each of the `file_texts_throughout` is replaced, if `new_texts` has another for it."""
    events = list(data["events"])
    for index, event in enumerate(events):
        if _is_reached_set(event, data["rounds"]):
            events[index] = event | {"values": renamed(event["values"], new_texts)}
    return renamed(data, new_texts) | {"events": events}


def is_reached(at_round: int | None, rounds: int | None) -> bool:
    """Whether a run of so many rounds comes to an event's round."""
    return rounds is None or (at_round or 0) < rounds


def _is_reached_set(event: Mapping[str, Any], rounds: int | None) -> bool:
    return "values" in event and is_reached(event.get("at_round"), rounds)


def _holds_file_keys(key: str, value: object) -> bool:
    return isinstance(value, Mapping) and any(file_key.startswith(f"{key}.") for file_key in FILE_KEYS)
