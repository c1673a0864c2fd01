"""The commands that wait for their round: a scenario's events, and live commands with an `at_round`."""

from bisect import insort
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from cophase_core.config.commands import Cancel, Command
from cophase_core.errors import BadKey, short_repr

_MOST_LISTED = 100


class Waiting(NamedTuple):
    """A command in the queue."""

    command: Command
    event: int | None
    """Its place among the scenario's `events`. None for a live command."""
    is_restored: bool = False
    """Whether an earlier server accepted it, and so may have applied it."""

    @property
    def round(self) -> int:
        return self.command.at_round or 0

    @property
    def id(self) -> str | int | None:
        """What `cancel` knows it by. An event without an id of its own is `events.3`, as in other messages."""
        if self.command.id is None and self.event is not None:
            return f"events.{self.event}"
        return self.command.id

    def data(self) -> dict[str, Any]:
        if self.id is None:
            return self.command.data()
        return self.command.data() | {"id": self.id}


class CommandQueue:
    """Keeps commands in the order of their rounds, and within a round in the order in which they came."""

    def __init__(self, events: Iterable[Command]) -> None:
        self._waiting = sorted((Waiting(event, place) for place, event in enumerate(events)), key=_round)
        self.cancelled_events: set[int] = set()
        """Their places among the scenario's `events`."""
        self._listed: list[dict[str, Any]] | None = None

    def __iter__(self) -> Iterator[Command]:
        return (waiting.command for waiting in self._waiting)

    def __len__(self) -> int:
        return len(self._waiting)

    def is_due(self, round: int) -> bool:
        return bool(self._waiting) and self._waiting[0].round <= round

    def add(self, command: Command, *, is_restored: bool = False) -> None:
        insort(self._waiting, Waiting(command, None, is_restored), key=_round)
        self._listed = None

    def pop(self) -> Waiting:
        self._listed = None
        return self._waiting.pop(0)

    def drop_before(self, round: int) -> None:
        self._keep(waiting for waiting in self._waiting if waiting.round >= round)

    def drop_events(self, places: Iterable[int]) -> None:
        """Cancel events by their places in the scenario."""
        self.cancelled_events.update(places)
        self._keep(waiting for waiting in self._waiting if waiting.event not in self.cancelled_events)

    def cancel(self, cancel: Cancel) -> list[Waiting]:
        """Take out what a `cancel` names, and return that. Raises `BadKey`, and then takes out nothing."""
        ids = set(map(str, cancel.ids or ()))
        named = []
        kept = []
        for waiting in self._waiting:
            if cancel.all or waiting.round == cancel.round or (waiting.id is not None and str(waiting.id) in ids):
                named.append(waiting)
            else:
                kept.append(waiting)
        remedy = "`cophase ctl waiting` lists those that are"
        if unknown := ids.difference(str(waiting.id) for waiting in named):
            raise BadKey("ids", f"no command with the id {short_repr(min(unknown))} is waiting; {remedy}")
        if cancel.round is not None and not named:
            raise BadKey("round", f"no command is waiting for round {cancel.round}; {remedy}")
        self.cancelled_events.update(waiting.event for waiting in named if waiting.event is not None)
        self._keep(kept)
        return named

    def status(self) -> dict[str, Any]:
        """The keys `waiting` and `more_waiting` of the network's status."""
        if self._listed is None:
            self._listed = [waiting.data() for waiting in islice(self._waiting, _MOST_LISTED)]
        return {"waiting": self._listed, "more_waiting": len(self) - len(self._listed)}

    def _keep(self, waiting: Iterable[Waiting]) -> None:
        self._waiting = list(waiting)
        self._listed = None


def _round(waiting: Waiting) -> int:
    return waiting.round
