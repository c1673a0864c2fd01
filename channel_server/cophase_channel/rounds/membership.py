"""Sensors joining, leaving, missing their deadline, and being ended or started."""

import math
from collections.abc import Callable

from cophase_channel.rounds.launchers import Launchers
from cophase_channel.rounds.notices import Notices
from cophase_channel.rounds.open_rounds import OpenRounds
from cophase_channel.rounds.roster import Roster, is_foreign
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_channel.rounds.sensor_states import Trigger
from cophase_channel.rounds.spares import Spares
from cophase_channel.rounds.starts import Starts
from cophase_core import limits
from cophase_core.config.commands import Start
from cophase_core.errors import BadInput
from cophase_core.protocol.codec import Malformed
from cophase_core.protocol.messages import Assignment, Hello, Standby
from cophase_core.protocol.service import log
from cophase_core.protocol.topics import Topics
from cophase_core.text import printable

_FIRST_GATHERING_S = 30
_STARTERS_GRACE_S = 3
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
        *,
        own_launcher: bool,
        surplus_waits: bool,
    ) -> None:
        self._scheduler = scheduler
        self._roster = roster
        self._has_advised = False
        self._open_rounds = open_rounds
        self._notices = notices
        self._topics = topics
        self._send = send
        seats = None
        patience_s: float = _FIRST_GATHERING_S
        if surplus_waits:
            seats = scheduler.scenario.sensors
            patience_s = math.inf
        self.spares = Spares(roster, seats)
        self.launchers = Launchers(lambda request: send(topics.launch, request), has_own=own_launcher)
        self.starts = Starts(scheduler, roster, self.spares, self.launchers)
        self._gathering: tuple[int, float] = (scheduler.scenario.sensors, patience_s)
        """How many sensors the first round waits for, and for how long after the last one joined."""
        self._joined_at = self._timeouts_from = 0.0
        self.knows_the_run = False
        """Whether the fusion center has said if the run is new or continued."""
        self._is_continued = False
        self._leaving: dict[str, float] = {}

    def gather_again(self, sensors: int, now: float) -> None:
        """After a restart, wait a little for the sensors that were there."""
        self._gathering = (sensors, self._scheduler.scenario.deadline_s + 1)
        self._joined_at = now
        self._is_continued = True

    def awaited(self, now: float) -> int:
        """How many more sensors should join before this server plans its first round.

        The first round starts short of some if none has joined for half a minute, unless it needs all.
        """
        wanted, patience_s = self._gathering
        if len(self._roster) and now - self._joined_at > patience_s:
            return 0
        return max(wanted - self._gathered(), 0)

    def _gathered(self) -> int:
        """The sensors that count towards the first round. One that asked to be an extra stands in for no other."""
        if self._is_continued:
            return len(self._roster)
        return len(self._roster) - self._roster.extras

    def is_gathered(self, now: float) -> bool:
        """Whether rounds may begin. Spares and launchers get a little longer if a waiting `start` needs them."""
        if self.awaited(now):
            return False
        starts = (command for command in self._scheduler.waiting if isinstance(command, Start))
        needed = sum(len(start.sensors or ()) or start.count or 1 for start in starts)
        return self.starts.capacity >= needed or now - self._joined_at > _STARTERS_GRACE_S

    def hello(self, hello: Hello, now: float) -> None:
        node = hello.node
        if self._roster.has_changed(hello):
            self.lose(node, "loss")
        if hello.held == self._roster.sensors_of(node):
            self._leaving.pop(node, None)  # only its connection had broken
        if self.spares.stays(hello):
            self._stand_by(hello, now)
            return
        if node not in self._roster or node in self._leaving:
            if hello.held and self.spares.is_spare(hello) and not self.knows_the_run:
                return  # its index may be of another run
            self.confirm_leaves(float("inf"))  # it may have come to take the place of one
            if predecessor := self._roster.predecessor(hello):
                self.lose(predecessor, "loss")
            if self.spares.must_wait(hello, self._scheduler.sensors.expected, run_is_continued=self._is_continued):
                log.info("%s waits as a spare", printable(hello.container or node))
                self._stand_by(hello, now)
                return
            self._admit(hello, now)
        self._roster.heard(node, now)
        if hello.held != self._roster.sensors_of(node) or not hello.held:
            self._assign(node)

    def _stand_by(self, hello: Hello, now: float) -> None:
        self.spares.hear(hello, now)
        self._assign(hello.node)

    def _admit(self, hello: Hello, now: float) -> None:
        scheduler = self._scheduler
        size = max(len(self._roster) + hello.count, max(hello.wanted, default=0) + 1)
        try:
            if size > limits.SENSORS:
                raise BadInput(f"a network has at most {limits.SENSORS:,} sensors")
            scheduler.settings.blocks_per_round(size, scheduler.scenario.blocks_per_round)
        except BadInput as error:
            raise Malformed(f"no room for node {hello.node}: {error}") from None
        self._join(hello, now)

    def _join(self, hello: Hello, now: float) -> None:
        scheduler = self._scheduler
        sensors = self._roster.admit(hello, scheduler.sensors.expected, now)
        self.spares.joined(hello, sensors)
        scheduler.containers |= dict.fromkeys(sensors, hello.container)
        if is_foreign(hello):
            scheduler.join_foreign(sensors, hello.faults)
        else:
            scheduler.join(sensors)
        self._joined_at = now
        if self._gathered() >= self._gathering[0]:
            self._gathering = (0, 0)  # All have come, so one that leaves again is not waited for.

    def leave(self, node: str, now: float) -> None:
        if self._roster.sensors_of(node) or node in self.spares:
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
        self.spares.remove(node)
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
                if plan.settings.frame.model_values:
                    self._advise_on_deadline(deadline_s)
        # A node that is asked nothing, as in a pause, is judged by its heartbeat.
        silent_since = now - deadline_s - _HEARTBEATS_MISSED_S
        if self._timeouts_from < silent_since:
            for node in self._roster.silent_since(silent_since):
                self.lose(node, "timeout")
        if self._timeouts_from < now - _HEARTBEATS_MISSED_S:
            self.spares.forget_silent(now - _HEARTBEATS_MISSED_S)
            self.launchers.forget_silent(now - _HEARTBEATS_MISSED_S)

    def _advise_on_deadline(self, deadline_s: float) -> None:
        if not self._has_advised:
            self._has_advised = True
            log.warning(
                "a sensor missed the deadline; if the application takes more than %g s for all the sensors of one "
                "process, raise `deadline_s`",
                deadline_s,
            )

    def dismiss_and_launch(self, logged: int, now: float) -> None:
        """End killed sensors once their last round is logged, then find processes for started ones."""
        states = self._scheduler.sensors
        if due := states.killed_by(logged):
            states.trigger(Trigger.DISMISS, due)
            for node in self._roster.dismiss(due):
                if not self._roster.sensors_of(node):
                    self.spares.take_back(node, now)
                self._assign(node)
        self.starts.serve(lambda spare: self._call(spare, now), self._leaving, self._joined_at, now)

    def _call(self, spare: Hello, now: float) -> None:
        self._join(spare, now)
        self._assign(spare.node)

    def dismiss_all(self) -> None:
        for node in [*self.spares.remove_all(), *self._roster.dismiss(self._roster.sensors())]:
            self._assign(node)

    def _assign(self, node: str) -> None:
        """Tell a node which sensors it hosts, or that it is to wait."""
        if node in self.spares:
            self._send(self._topics.down(node), Standby().encode())
        else:
            self._send(self._topics.down(node), Assignment(sensors=self._roster.sensors_of(node)).encode())
