"""The keys of a scenario that name files, and changing what they hold."""

from collections.abc import Callable, Mapping
from typing import Any

FILE_KEYS = ("channel.positions", "scheme.primary", "scheme.readings.path")
"""Every key whose text `Inputs.admit` may be given."""

Rename = Callable[[str, str], str]
"""From a dotted key and its text to the text that replaces it."""


def renamed(values: Mapping[str, Any], rename: Rename, within: str = "") -> dict[str, Any]:
    """A copy of scenario data, or of the `values` of a `set`, with other texts in its file keys. Not in its events."""
    result = dict(values)
    for name, value in values.items():
        key = f"{within}{name}"
        if isinstance(value, str) and key in FILE_KEYS:
            is_file = key != "scheme.primary" or "." in value  # the built-in signals have no suffix
            result[name] = rename(key, value) if is_file else value
        elif isinstance(value, Mapping) and any(file_key.startswith(f"{key}.") for file_key in FILE_KEYS):
            result[name] = renamed(value, rename, f"{key}.")
    return result


def renamed_throughout(data: Mapping[str, Any], rename: Rename) -> dict[str, Any]:
    """The same for what `Scenario.data` gives, with the `set` events that its run reaches."""
    events = [
        event | {"values": renamed(event["values"], rename)}
        if "values" in event and is_reached(event.get("at_round"), data["rounds"])
        else event
        for event in data["events"]
    ]
    return renamed(data, rename) | {"events": events}


def is_reached(at_round: int | None, rounds: int | None) -> bool:
    return rounds is None or (at_round or 0) < rounds


def file_texts(values: Mapping[str, Any]) -> list[str]:
    """What the file keys hold."""
    texts: list[str] = []

    def collect(_: str, text: str) -> str:
        texts.append(text)
        return text

    renamed(values, collect)
    return texts
