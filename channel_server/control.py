"""Live commands: each is answered, applied once, and remembered until its round is logged."""

from collections import OrderedDict
from collections.abc import Callable
from itertools import islice
from typing import Any

from channel_server.director import Director
from cophase_core import limits
from cophase_core.commands import Command, parse_command
from cophase_core.wire import from_json

_REMEMBERED_IDS = 10_000
_IDS_IN_MEMO = 32

Reply = dict[str, Any]


class Control:
    def __init__(self, director: Director, status: Callable[[], dict[str, Any]]) -> None:
        self._director = director
        self._status = status
        self._replies: OrderedDict[str | int, Reply] = OrderedDict()
        self._journal: list[Command] = []

    def handle(self, payload: bytes) -> Reply:
        """The reply to whatever arrived on the control topic."""
        id = None
        try:
            data = from_json(payload, limits.COMMAND_BYTES)
            if isinstance(data, dict) and isinstance(data.get("id"), str | int) and len(str(data["id"])) <= 200:
                id = data["id"]
            if id is not None and id in self._replies:
                return self._replies[id]
            command = parse_command(data)
            if command.command == "status":
                return {"id": id, "ok": True, "round": self._director.round, "status": self._status()}
            round = self._director.submit(command)
        except (ValueError, RecursionError) as error:
            return {"id": id, "ok": False, "error": str(error)[:2000]}
        self._journal.append(command.model_copy(update={"at_round": round}))
        del self._journal[: -2 * limits.PENDING_COMMANDS]
        reply = {"id": id, "ok": True, "round": round}
        if id is not None:
            self._replies[id] = reply
            if len(self._replies) > _REMEMBERED_IDS:
                self._replies.popitem(last=False)
        return reply

    def memo(self, round: int) -> dict[str, Any]:
        """What a restarted server needs if this round is the last one logged."""
        self._journal = [command for command in self._journal if (command.at_round or 0) > round]
        recent = list(islice(reversed(self._replies.values()), _IDS_IN_MEMO))
        return {"commands": [command.data() for command in self._journal], "replies": recent}

    def restore(self, memo: dict[str, Any]) -> None:
        """Queue the commands that the last server had accepted, then those that this one has."""
        undone = [command for command in self._journal if not command.at_round and command.command != "kill"]
        remembered = [parse_command(data) for data in memo["commands"]]
        for command in remembered + undone:
            self._director.queue(command)
        self._journal += remembered
        for reply in reversed(memo["replies"]):
            self._replies.setdefault(reply["id"], reply)
