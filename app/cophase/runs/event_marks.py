"""The events that a chart over the rounds marks, for the live page and for reports."""

from collections.abc import Mapping
from typing import Any

from cophase_core.config.commands import COMMANDS, Set, Start, Targeted

_LONGEST = 22


def mark_of(event: Mapping[str, Any]) -> str:
    """An event's label on a chart. It is empty if the event cannot change a measurement, as a pause cannot."""
    if event["event"] == "refused":
        return ""
    if event["event"] != "command":
        return _short(event["event"])
    command = event["command"]
    name = command["command"]
    if name not in COMMANDS or not issubclass(COMMANDS[name].model, Set | Start | Targeted):
        return ""
    keys = list(command.get("values", ()))
    if len(keys) == 1:
        return _short(f"{name} {keys[0].rpartition('.')[2]}")
    return str(name)


def _short(label: str) -> str:
    if len(label) <= _LONGEST:
        return label
    return f"{label[: _LONGEST - 1]}…"
