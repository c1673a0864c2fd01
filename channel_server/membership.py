"""Sensors coming and going: keeps the roster, the director and the rounds in flight in step."""

import secrets
from collections.abc import Callable

from channel_server.director import Director
from channel_server.flight import Flight
from channel_server.roster import Roster
from cophase_core import limits
from cophase_core.errors import BadInput
from cophase_core.messages import Assignment, Hello
from cophase_core.topics import Topics
from cophase_core.wire import Malformed, to_json

_LAUNCH_WAIT_S = 60
_FIRST_GATHERING_S = 30
_HEARTBEATS_MISSED_S = 5


class Membership:
    def __init__(
        self, director: Director, roster: Roster, flight: Flight, topics: Topics, send: Callable[[str, bytes], None]
    ) -> None:
        self._director = director
        self._roster = roster
        self._flight = flight
        self._topics = topics
        self._send = send
        self._gathering: tuple[int, float] | None = (director.scenario.sensors, _FIRST_GATHERING_S)
        self._joined_at = self._doubted_at = 0.0
        self._launches: dict[str, tuple[list[int], float]] = {}
        self._asked_at = 0.0

    def gather_again(self, sensors: int, now: float) -> None:
        """After a restart, wait a little for the sensors that were there."""
        self._gathering, self._joined_at = (sensors, self._director.scenario.deadline_s + 1), now

    def awaited(self, now: float) -> int:
        """How many more sensors must join before a round is planned.

        The first round starts short of some if none has joined for half a minute.
        """
        if self._gathering:
            wanted, patience_s = self._gathering
            if len(self._roster) < wanted and not (len(self._roster) and now - self._joined_at > patience_s):
                return wanted - len(self._roster)
            self._gathering = None
        return 0

    def hello(self, hello: Hello, now: float) -> None:
        if hello.node not in self._roster:
            size, director = len(self._roster) + hello.count, self._director
            try:
                if size > limits.SENSORS:
                    raise BadInput(f"a network has at most {limits.SENSORS:,} sensors")
                director.settings.blocks_per_round(size, director.scenario.blocks_per_round)
            except BadInput as error:
                raise Malformed(f"no room for node {hello.node}: {error}") from None
            director.join(self._roster.admit(hello, director.expected, now))
            self._joined_at = now
        self._roster.heard(hello.node, now)
        if hello.held != self._roster.sensors_of(hello.node) or not hello.held:
            self._assign(hello.node)

    def lose(self, node: str, event: str) -> None:
        sensors, flight = self._roster.remove(node), self._flight
        self._director.lose(
            sensors, event, flight.rounds[0].plan.clock.round if flight.rounds else self._director.round
        )
        flight.excuse(sensors, lost=True)
        for sensor in sensors:
            self._director.dismissed.pop(sensor, None)

    def doubt_silence(self, moment: float) -> None:
        """Count silence only from that moment: the broker, or this process, was away."""
        self._doubted_at = max(moment, self._doubted_at)
        self._flight.restart_clock(moment)

    def enforce_deadlines(self, now: float) -> None:
        deadline_s = self._director.scenario.deadline_s
        if overdue := self._flight.overdue(deadline_s, now):
            plan = self._flight.rounds[0].plan
            if doomed := overdue & self._director.doomed(plan):
                self._director.note("timeout", plan.clock.round, sensors=sorted(doomed))
                self._flight.excuse(doomed, lost=False)
            for node in {self._roster.owner(sensor) for sensor in overdue - doomed}:
                self.lose(node or "", "timeout")
        # A node that is asked nothing, as in a pause, is judged by its heartbeat.
        silent_since = now - deadline_s - _HEARTBEATS_MISSED_S
        if self._doubted_at < silent_since:
            for node in self._roster.silent_since(silent_since):
                self.lose(node, "timeout")

    def carry_out(self, logged: int, now: float) -> None:
        """End killed sensors once their last round is logged, then ask a launcher for started ones."""
        director = self._director
        if due := [sensor for sensor, round in director.dismissed.items() if round <= logged]:
            for sensor in due:
                del director.dismissed[sensor]
            for node in self._roster.dismiss(due):
                self._assign(node)
        self._launches = {id: ask for id, ask in self._launches.items() if director.expected.intersection(ask[0])}
        if director.expected and not director.dismissed:
            self._ask_launcher(now)

    def _ask_launcher(self, now: float) -> None:
        """Each request is repeated under one id until its sensors have joined."""
        director = self._director
        if new := director.expected.difference(*(sensors for sensors, _ in self._launches.values())):
            self._launches[secrets.token_hex(6)] = sorted(new), now
        elif now - self._asked_at < 1:
            return
        self._asked_at = now
        for id, (sensors, first_asked_at) in self._launches.items():
            if now - max(first_asked_at, self._joined_at) < _LAUNCH_WAIT_S:
                self._send(self._topics.launch, to_json({"id": id, "sensors": sensors}))
            else:
                command = {"command": "start", "sensors": sorted(director.expected.intersection(sensors))}
                director.note("refused", director.round, command=command, error="the launcher did not deliver in time")
                director.expected.difference_update(sensors)

    def dismiss_all(self) -> None:
        for node in self._roster.dismiss(self._roster.sensors()):
            self._assign(node)

    def _assign(self, node: str) -> None:
        self._send(self._topics.down(node), Assignment(sensors=self._roster.sensors_of(node)).encode())
