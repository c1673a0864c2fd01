"""Sensors joining, leaving, missing their deadline, and being ended or started."""

import secrets
from collections.abc import Callable

from cophase_channel.rounds.notices import Notices
from cophase_channel.rounds.open_rounds import OpenRounds
from cophase_channel.rounds.roster import Roster, is_foreign
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_channel.rounds.sensor_states import Trigger
from cophase_core import limits
from cophase_core.errors import BadInput
from cophase_core.protocol.codec import Malformed, to_json
from cophase_core.protocol.messages import Assignment, Hello
from cophase_core.protocol.topics import Topics

_LAUNCH_WAIT_S = 60
_FIRST_GATHERING_S = 30
_HEARTBEATS_MISSED_S = 5
_RECONNECTION_S = 5.0
_WILL_GRACE_S = 0.2
"""A broker that shuts down publishes the wills of healthy nodes, and then falls silent.

So a node that leaves is lost only once the broker has passed on something else, this much later.
"""


class Membership:
    """Keeps the roster, the scheduler and the open rounds in step as sensors come and go."""

    def __init__(
        self,
        scheduler: RoundScheduler,
        roster: Roster,
        open_rounds: OpenRounds,
        notices: Notices,
        topics: Topics,
        send: Callable[[str, bytes], None],
    ) -> None:
        self._scheduler = scheduler
        self._roster = roster
        self._open_rounds = open_rounds
        self._notices = notices
        self._topics = topics
        self._send = send
        self._gathering: tuple[int, float] = (scheduler.scenario.sensors, _FIRST_GATHERING_S)
        """How many sensors the first round waits for, and for how long after the last one joined."""
        self._joined_at = self._timeouts_from = 0.0
        self._launches: dict[str, tuple[list[int], float]] = {}
        self._asked_at = 0.0
        self._leaving: dict[str, float] = {}

    def gather_again(self, sensors: int, now: float) -> None:
        """After a restart, wait a little for the sensors that were there."""
        self._gathering = (sensors, self._scheduler.scenario.deadline_s + 1)
        self._joined_at = now

    def awaited(self, now: float) -> int:
        """How many more sensors should join before this server plans its first round.

        The first round starts short of some if none has joined for half a minute.
        """
        wanted, patience_s = self._gathering
        if len(self._roster) and now - self._joined_at > patience_s:
            return 0
        return max(wanted - len(self._roster), 0)

    def hello(self, hello: Hello, now: float) -> None:
        if hello.held == self._roster.sensors_of(hello.node):
            self._leaving.pop(hello.node, None)  # only its connection had broken
        if hello.node not in self._roster or hello.node in self._leaving:
            self.confirm_leaves(float("inf"))  # it may have come to take the place of one
            size = len(self._roster) + hello.count
            scheduler = self._scheduler
            try:
                if size > limits.SENSORS:
                    raise BadInput(f"a network has at most {limits.SENSORS:,} sensors")
                scheduler.settings.blocks_per_round(size, scheduler.scenario.blocks_per_round)
            except BadInput as error:
                raise Malformed(f"no room for node {hello.node}: {error}") from None
            sensors = self._roster.admit(hello, scheduler.sensors.expected, now)
            if is_foreign(hello):
                scheduler.join_foreign(sensors, hello.faults)
            else:
                scheduler.join(sensors)
            self._joined_at = now
            if len(self._roster) >= self._gathering[0]:
                self._gathering = (0, 0)  # All have come, so one that leaves again is not waited for.
        self._roster.heard(hello.node, now)
        if hello.held != self._roster.sensors_of(hello.node) or not hello.held:
            self._assign(hello.node)

    def leave(self, node: str, now: float) -> None:
        if self._roster.sensors_of(node):
            self._leaving.setdefault(node, now)

    def unconfirmed_leaves(self, now: float) -> list[str]:
        """The nodes that will be lost when the broker next shows that it is alive."""
        return [node for node, left_at in self._leaving.items() if now - left_at >= _WILL_GRACE_S]

    def confirm_leaves(self, now: float) -> None:
        for node in self.unconfirmed_leaves(now):
            self.lose(node, "loss")

    def forget_leaves(self) -> None:
        """The wills that came with the broker's end do not count."""
        self._leaving.clear()

    def reconnected(self, now: float) -> None:
        """Give the nodes time to come back too."""
        if len(self._roster):
            self.reset_timeouts(now, _RECONNECTION_S)
        else:
            self.reset_timeouts(now, 0)

    def lose(self, node: str, event: str) -> None:
        self._leaving.pop(node, None)
        sensors = self._roster.remove(node)
        round = self._scheduler.round
        if self._open_rounds.rounds:
            round = self._open_rounds.rounds[0].plan.clock.round
        self._scheduler.lose(sensors, event, round)
        self._open_rounds.stop_waiting_for(sensors, lost=True)

    def reset_timeouts(self, now: float, grace_s: float = 0) -> None:
        """Count silence only from now, or from a little later: the broker, or this process, was away."""
        self._timeouts_from = max(now + grace_s, self._timeouts_from)
        self._open_rounds.restart_clock(now, grace_s)

    def enforce_deadlines(self, now: float) -> None:
        """A node that misses the deadline is lost, and may join again. A sensor that misses it by a scripted
        fault only drops out of that round, and then sits out.
        """
        if self._leaving:
            return  # a node that has left is not late, and the silence may be the broker's
        deadline_s = self._scheduler.scenario.deadline_s
        if overdue := self._open_rounds.overdue(deadline_s, now):
            plan = self._open_rounds.rounds[0].plan
            if faulty := overdue & self._scheduler.will_time_out(plan):
                self._scheduler.note("timeout", plan.clock.round, sensors=sorted(faulty))
                self._open_rounds.stop_waiting_for(faulty, lost=False)
            for node in {self._roster.owner(sensor) for sensor in overdue - faulty}:
                self.lose(node or "", "timeout")
                problem = f"no usable answer came within the deadline of {deadline_s:g} s"
                self._notices.tell(node, f"{problem}; the next hello joins again", plan.clock.round, now)
        # A node that is asked nothing, as in a pause, is judged by its heartbeat.
        silent_since = now - deadline_s - _HEARTBEATS_MISSED_S
        if self._timeouts_from < silent_since:
            for node in self._roster.silent_since(silent_since):
                self.lose(node, "timeout")

    def dismiss_and_launch(self, logged: int, now: float) -> None:
        """End killed sensors once their last round is logged, then ask a launcher for started ones."""
        states = self._scheduler.sensors
        if due := states.killed_by(logged):
            states.trigger(Trigger.DISMISS, due)
            for node in self._roster.dismiss(due):
                self._assign(node)
        expected = states.expected
        self._launches = {id: ask for id, ask in self._launches.items() if expected.intersection(ask[0])}
        if expected and not states.killed_by():
            self._ask_launcher(expected, now)

    def _ask_launcher(self, expected: set[int], now: float) -> None:
        """Each request is repeated under one id until its sensors have joined."""
        scheduler = self._scheduler
        if new := expected.difference(*(sensors for sensors, _ in self._launches.values())):
            self._launches[secrets.token_hex(6)] = sorted(new), now
        elif now - self._asked_at < 1:
            return
        self._asked_at = now
        for id, (sensors, first_asked_at) in self._launches.items():
            if now - max(first_asked_at, self._joined_at) < _LAUNCH_WAIT_S:
                self._send(self._topics.launch, to_json({"id": id, "sensors": sensors}))
            else:
                command = {"command": "start", "sensors": sorted(expected.intersection(sensors))}
                error = "the launcher did not deliver in time"
                scheduler.note("refused", scheduler.round, command=command, error=error)
                scheduler.sensors.trigger(Trigger.GIVE_UP, sensors)

    def dismiss_all(self) -> None:
        for node in self._roster.dismiss(self._roster.sensors()):
            self._assign(node)

    def _assign(self, node: str) -> None:
        self._send(self._topics.down(node), Assignment(sensors=self._roster.sensors_of(node)).encode())
