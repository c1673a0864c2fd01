"""The ids that commands have used, so that a repeated command is applied once and another one is refused."""

import hashlib
import json
from collections import OrderedDict
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from cophase_core.config.commands import Command
from cophase_core.errors import BadKey, short_repr
from cophase_core.protocol.checkpoint import CommandJournal, Reply

_REMEMBERED_IDS = 10_000
_IDS_IN_JOURNAL = 32


class _Use(NamedTuple):
    """The command that has an id, and its reply."""

    digest: str
    """Empty if a release that kept none wrote the journal."""
    reply: Reply


class CommandIds:
    """Knows the ids of the scenario's events and of the latest live commands."""

    def __init__(self, events: Iterable[Command]) -> None:
        self._of_events = {event.id: _queued(event) for event in events if event.id is not None}
        self._live: OrderedDict[str | int, _Use] = OrderedDict()

    def earlier_reply(self, command: Command) -> Reply | None:
        """The reply that the same command has had. Raises `BadKey` if another command has its id."""
        if command.id is None:
            return None
        use = self._live.get(command.id) or self._of_events.get(command.id)
        if use is None:
            return None
        if use.digest not in ("", _digest(command)):
            problem = f"{short_repr(command.id)} was given to another command before"
            raise BadKey("id", f"{problem}; use a new id, or leave it out")
        return use.reply

    def remember(self, command: Command, reply: Reply) -> None:
        if command.id is not None:
            self._live[command.id] = _Use(_digest(command), reply)
            if len(self._live) > _REMEMBERED_IDS:
                self._live.popitem(last=False)

    def cancel(self, command: Command) -> None:
        """Refuse the command from now on if it is repeated, as it would not happen."""
        if command.id is None:
            return
        error = f"id: {short_repr(command.id)} was cancelled; use a new id to send the command again"
        refusal = {"id": command.id, "ok": False, "error": error}
        use = self._live.pop(command.id, _queued(command))
        self._live[command.id] = use._replace(reply=refusal)

    def latest(self) -> tuple[list[Reply], list[str]]:
        """The `replies` and `digests` of a journal."""
        uses = list(islice(reversed(self._live.values()), _IDS_IN_JOURNAL))
        return [use.reply for use in uses], [use.digest for use in uses]

    def restore(self, journal: CommandJournal) -> None:
        for command in journal.parsed():
            if command.id is not None:
                self._live.setdefault(command.id, _queued(command))
        digests = journal.digests or [""] * len(journal.replies)
        for digest, reply in reversed(list(zip(digests, journal.replies, strict=False))):
            self._live[reply["id"]] = _Use(digest, reply)
            self._live.move_to_end(reply["id"])


def _queued(command: Command) -> _Use:
    return _Use(_digest(command), {"id": command.id, "ok": True, "round": command.at_round})


def _digest(command: Command) -> str:
    """The same for commands that differ only in the order of their keys, or as 3 and 3.0 do."""
    data = json.loads(json.dumps(command.data(), default=str), parse_float=_whole_if_possible)
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:16]


def _whole_if_possible(text: str) -> float:
    number = float(text)
    if number.is_integer():
        return int(number)
    return number
