"""Sensors and events in words, for logs and messages."""

import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any


def plural(noun: str, count: int) -> str:
    """A regular noun in the form that goes with a count."""
    if count == 1:
        return noun
    return f"{noun}s"


def ranges(sensors: Iterable[int]) -> str:
    """Indices in short: `0-2, 5`."""
    runs = [[s for _, s in run] for _, run in groupby(enumerate(sorted(sensors)), lambda p: p[1] - p[0])]
    words = [f"{run[0]}-{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs]
    return ", ".join(words[:12]) + (", ..." if len(words) > 12 else "") or "none"


def format_sensors(sensors: Collection[int]) -> str:
    return f"sensor{'s' if len(sensors) != 1 else ''} {ranges(sensors)}"


def listed(sensors: Collection[int]) -> str:
    return f"{format_sensors(sensors)} {'is' if len(sensors) == 1 else 'are'}"


def in_words(names: Sequence[str], conjunction: str = "and") -> str:
    """Names as a sentence lists them: `a, b and c`."""
    return f" {conjunction} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def folded(name: str) -> str:
    """A name without the differences that a reader ignores: letter case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def printable(text: str) -> str:
    """Text from a file or the network, without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def note_of(event: Mapping[str, Any]) -> str:
    """The `note` of a command that was applied, on one line; empty for any other event."""
    note = event["command"].get("note") if event["event"] == "command" else None
    return printable(" ".join((note or "").split()))


def describe(event: Mapping[str, Any]) -> str:
    """An event as one line. A command's note comes first, unless the command was refused."""
    kind = event["event"]
    if kind in ("command", "refused"):
        command = event["command"]
        words = [command["command"], command.get("fault", "")]
        words += [f"{key}={str(value)[:60]}" for key, value in command.get("values", {}).items()]
        words += [format_sensors(command["sensors"])] if command.get("sensors") else []
        text = " ".join(word for word in words if word)
        if kind == "refused":
            text += f" refused: {event['error']}"
        elif note := note_of(event):
            text = f"{note} ({text})"
    else:
        verb = {"join": "joined", "loss": "left", "timeout": "missed the deadline"}.get(kind, kind)
        text = f"{format_sensors(event['sensors'])} {verb}"
    return printable(f"round {event['round']}: {text}")
