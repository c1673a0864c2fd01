"""The message that refuses a scenario: a line for each problem, with its place and its key."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from cophase.scenario.key_hints import dotted_hint, unknown_in_events
from cophase.scenario.yaml_files import Document
from cophase_core.errors import BadInput
from cophase_core.model import MOST_PROBLEMS, UNKNOWN_KEY, Location, dotted, unknown_key

_PARAMETERS = ("scheme", "parameters")


class _Problem(NamedTuple):
    """What is wrong at one place of a scenario."""

    place: Location
    text: str
    set_key: str | None = None
    """For a `set` event: the unknown key among its values."""
    scheme: Mapping[str, Any] | None = None
    """For such a key: scenario data with the scheme that is in force by then."""


@dataclass(frozen=True)
class Refusal:
    """Words the problems of a document's `data`, in which the dotted `values` are set."""

    document: Document
    data: Mapping[str, Any]
    values: Mapping[str, Any]

    def error(self, problems: Iterable[tuple[Location, str]]) -> BadInput:
        """These problems and the unknown keys of all `set` events, in the order of the file."""
        found = [_Problem(("events", index), "", key, scheme) for index, key, scheme in unknown_in_events(self.data)]
        events = {problem.place for problem in found}
        for place, text in problems:
            is_repeated = place[:2] in events and (len(place) == 2 or place[2] == "values")
            if not is_repeated:
                found += self._as_typed(place, text)
        shown = sorted(found[:MOST_PROBLEMS], key=lambda problem: self._position(problem.place))
        lines = [self.line(problem.place, self._with_hint(problem)) for problem in shown]
        if len(found) > len(shown):
            lines.append(f"and {len(found) - len(shown):,} more")
        return BadInput("\n".join(lines))

    def line(self, place: Location, text: str) -> str:
        """One problem, after its file and line or its flag, and its key."""
        return ": ".join(filter(None, [self._origin(place), dotted(place), text]))

    def _origin(self, place: Location) -> str:
        """An application judges its parameters together, so the fault may lie with any that was given."""
        if self._is_set(place):
            return "--set"
        if place != _PARAMETERS or not any(key.startswith(f"{dotted(place)}.") for key in self.values):
            return self.document.where(place)
        if all(self._is_set((*place, name)) for name in self.data["scheme"]["parameters"]):
            return "--set"
        return " and ".join(filter(None, [self.document.where(place), "--set"]))

    def _as_typed(self, place: Location, text: str) -> Iterator[_Problem]:
        """A problem at the keys as they were typed: an unknown section stands for each dotted key within it."""
        if text.startswith(UNKNOWN_KEY) and (given := self._given_within(place)):
            for key in given:
                yield _Problem(tuple(key.split(".")), text)
        else:
            yield _Problem(place, text)

    def _given_within(self, place: Location) -> list[str]:
        section = f"{dotted(place)}."
        return [key for key in dict.fromkeys([*self.values, *self.document.added]) if f"{key}.".startswith(section)]

    def _with_hint(self, problem: _Problem) -> str:
        if problem.set_key is not None:
            hint = dotted_hint(problem.set_key, problem.scheme or {}, is_dotted=True)
            if hint:
                return f"{problem.set_key}: {UNKNOWN_KEY}; {hint}"
            return f"{problem.set_key}: {unknown_key(None)}"
        if not problem.text.startswith(UNKNOWN_KEY) or problem.place[0] in ("events", "expect"):
            return problem.text
        is_dotted = any("." in key for key in self._given_within(problem.place))
        hint = dotted_hint(dotted(problem.place), self.data, is_dotted)
        if hint:
            return f"{UNKNOWN_KEY}; {hint}"
        return problem.text

    def _is_set(self, place: Location) -> bool:
        return any(f"{dotted(place)}.".startswith(f"{key}.") for key in self.values)

    def _position(self, place: Location) -> float:
        """The line of the key, or of its nearest parent in the file. What came from elsewhere goes last."""
        if self._is_set(place):
            return math.inf
        parents = (place[:depth] for depth in range(len(place), 0, -1))
        return next((self.document.lines[parent] for parent in parents if parent in self.document.lines), math.inf)
