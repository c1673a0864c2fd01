"""The programs that can start sensors, and what each has been asked for."""

import secrets
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from cophase_core.protocol.codec import Malformed, from_json, to_json

_MOST_LAUNCHERS = 100
_DELIVERY_S = 60
_REPEAT_S = 1


@dataclass
class _Request:
    """Sensors that one launcher is to start."""

    sensors: list[int]
    launcher: str | None
    """None before the server's own launcher has given its name. Any launcher may then serve it."""
    made_at: float
    sent_at: float = -float("inf")
    is_heard: bool = False
    """Whether the launcher has been alive since. Its sensors may then come even after it has gone."""


class Launchers:
    """Gives each request to one launcher: the one that has been there longest."""

    def __init__(self, send: Callable[[bytes], None], *, has_own: bool) -> None:
        """`has_own` says that a launcher started this server, which does not outlive it."""
        self._send = send
        self._has_own = has_own
        self._heard_at: dict[str, float] = {}
        """By name. Launchers that give none share the empty one."""
        self._requests: dict[str, _Request] = {}

    @property
    def is_present(self) -> bool:
        return self._has_own or bool(self._heard_at)

    @property
    def asked_for(self) -> set[int]:
        return {sensor for request in self._requests.values() for sensor in request.sensors}

    def hear(self, payload: bytes, now: float) -> None:
        """Take a message of the `launcher` topic: a heartbeat or a farewell."""
        data = from_json(payload, 1000)
        if not (isinstance(data, dict) and type(data.get("launcher")) is bool and type(data.get("name", "")) is str):
            raise Malformed("not a launcher's heartbeat")
        name = data.get("name", "")
        if not data["launcher"]:
            self._heard_at.pop(name, None)
        elif name in self._heard_at or len(self._heard_at) < _MOST_LAUNCHERS:
            self._heard_at[name] = now
            for request in self._requests.values():
                request.is_heard |= request.launcher == name

    def forget_silent(self, since: float) -> None:
        self._heard_at = {name: heard_at for name, heard_at in self._heard_at.items() if heard_at >= since}

    def ask(self, sensors: Iterable[int], now: float) -> None:
        launcher = next(iter(self._heard_at), None)
        self._requests[secrets.token_hex(6)] = _Request(sorted(sensors), launcher, now)

    def withdraw(self, expected: set[int]) -> None:
        """Forget the requests whose sensors have all come, and those that a launcher left without hearing."""
        for id, request in list(self._requests.items()):
            may_come = self._has_own or request.is_heard or request.launcher in self._heard_at
            if expected.isdisjoint(request.sensors) or not may_come:
                del self._requests[id]

    def overdue(self, joined_at: float, now: float) -> set[int]:
        """The sensors that were asked for a minute ago, if no sensor has joined for as long."""
        late = (request for request in self._requests.values() if now - max(request.made_at, joined_at) >= _DELIVERY_S)
        return {sensor for request in late for sensor in request.sensors}

    def send_requests(self, now: float) -> None:
        """Each is repeated under one id until its sensors have joined."""
        for id, request in self._requests.items():
            if now - request.sent_at >= _REPEAT_S:
                request.sent_at = now
                self._send(to_json({"id": id, "sensors": request.sensors, "launcher": request.launcher}))
