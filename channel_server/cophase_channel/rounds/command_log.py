"""Live commands: each is answered, applied once, and remembered until its round is logged."""

import contextlib
from collections import OrderedDict, deque
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from cophase_channel.rounds.message_sizes import NotTriedYet
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_core import limits
from cophase_core.config.commands import Command, parse_command
from cophase_core.protocol.checkpoint import CommandJournal, Reply
from cophase_core.protocol.codec import from_json

_REMEMBERED_IDS = 10_000
_IDS_IN_JOURNAL = 32


class CommandLog:
    """Passes live commands to the scheduler, and keeps their replies and a journal of those not yet logged."""

    def __init__(self, scheduler: RoundScheduler, status: Callable[[], dict[str, Any]]) -> None:
        self._scheduler = scheduler
        self._status = status
        self._replies: OrderedDict[str | int, Reply] = OrderedDict()
        self._unanswered: deque[bytes] = deque(maxlen=limits.PENDING_COMMANDS)
        self._journal: list[Command] = []
        self.accepted = 0
        """Commands accepted over the whole run."""

    def take(self, payload: bytes) -> None:
        """Whatever arrived on the control topic."""
        self._unanswered.append(payload)

    def replies(self) -> Iterator[Reply]:
        """Carry out what was taken. It goes in order, so all wait while the broker is tried for one command."""
        with contextlib.suppress(NotTriedYet):
            while self._unanswered:
                yield self._handle(self._unanswered[0])
                self._unanswered.popleft()

    def _handle(self, payload: bytes) -> Reply:
        id = None
        try:
            data = from_json(payload, limits.COMMAND_BYTES)
            if isinstance(data, dict) and isinstance(data.get("id"), str | int) and len(str(data["id"])) <= 200:
                id = data["id"]
            if id is not None and id in self._replies:
                return self._replies[id]
            command = parse_command(data)
            if command.command == "status":
                return {"id": id, "ok": True, "round": self._scheduler.round, "status": self._status()}
            round = self._scheduler.submit(command)
        except (ValueError, RecursionError) as error:
            return {"id": id, "ok": False, "error": str(error)[:2000]}
        self._journal.append(command.model_copy(update={"at_round": round}))
        self.accepted += 1
        del self._journal[: -2 * limits.PENDING_COMMANDS]
        reply = {"id": id, "ok": True, "round": round}
        if id is not None:
            self._replies[id] = reply
            if len(self._replies) > _REMEMBERED_IDS:
                self._replies.popitem(last=False)
        return reply

    def journal(self, round: int) -> CommandJournal:
        """What a restarted server needs if it continues from this round."""
        commands = [command.data() for command in self._journal if (command.at_round or 0) >= round]
        recent = list(islice(reversed(self._replies.values()), _IDS_IN_JOURNAL))
        return CommandJournal(accepted=self.accepted, commands=commands, replies=recent)

    def forget(self, logged: int) -> None:
        self._journal = [command for command in self._journal if (command.at_round or 0) >= logged]

    def restore(self, journal: CommandJournal) -> None:
        """Queue the commands that the last server had accepted, then those that this one has.

        A client that missed its reply may have sent the same command to both. It holds once.
        """
        round = self._scheduler.round
        answered = {reply["id"] for reply in journal.replies}
        in_force = {c.id for c in self._journal if c.id is not None and (c.at_round or 0) >= round}
        undone = [c for c in self._journal if round and not c.at_round and c.command != "kill" and c.id not in answered]
        remembered = [c for c in journal.parsed() if (c.at_round or 0) >= round and c.id not in in_force]
        for command in remembered + undone:
            self._scheduler.queue(command)
        for index, command in enumerate(self._journal):
            if command in undone:
                self._journal[index] = command.model_copy(update={"at_round": round})
        self._journal = remembered + self._journal
        self.accepted += journal.accepted
        for reply in reversed(journal.replies):
            self._replies[reply["id"]] = reply
