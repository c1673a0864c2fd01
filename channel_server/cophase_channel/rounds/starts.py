"""Finding a process for each sensor that a `start` asks for: a spare, or else a new one from a launcher."""

import math
from collections.abc import Callable, Collection

from cophase_channel.rounds.launchers import Launchers
from cophase_channel.rounds.roster import Roster
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_channel.rounds.sensor_states import Trigger
from cophase_channel.rounds.spares import Spares
from cophase_core.errors import BadInput
from cophase_core.protocol.messages import Hello
from cophase_core.text import plural

_REMEDY = (
    "add spares with `docker compose scale --no-deps spare=3`, `docker service scale` or `cophase node --spare`, "
    "or use `cophase run`, or `cophase chaos serve` beside Compose"
)


class Starts:
    """Accepts a `start` only if it can be served, and gives one up as soon as that is no longer so."""

    def __init__(self, scheduler: RoundScheduler, roster: Roster, spares: Spares, launchers: Launchers) -> None:
        self._scheduler = scheduler
        self._roster = roster
        self._spares = spares
        self._launchers = launchers

    @property
    def capacity(self) -> float:
        """How many more sensors can be started now. A spare whose sensor is killed will be free in time."""
        if self._launchers.is_present:
            return math.inf
        states = self._scheduler.sensors
        returning = sum(self._spares.was_called(self._roster.owner(sensor)) for sensor in states.killed_by())
        promised = states.expected - self._launchers.asked_for
        return len(self._spares) + returning - len(promised)

    def check(self, count: int | None) -> None:
        """Raise `BadInput` unless so many sensors can be started now, or with None, perhaps some in a later round."""
        free = self.capacity
        if count is None:
            if free > 0 or any(self._spares.was_called(self._roster.owner(s)) for s in self._roster.sensors()):
                return
        elif count <= free:
            return
        elif free > 0:
            spares = f"{free} {plural('spare', int(free))}"
            raise BadInput(f"that takes {count} sensors, and only {spares} can be called; {_REMEDY}")
        raise BadInput(f"no launcher is present to start sensors, and no spare is free; {_REMEDY}")

    def serve(self, admit: Callable[[Hello], None], leaving: Collection[str], joined_at: float, now: float) -> None:
        """Call spares for the expected sensors, and ask a launcher for the rest, once the killed ones have ended."""
        states = self._scheduler.sensors
        launchers = self._launchers
        launchers.withdraw(states.expected)
        if not states.expected or states.killed_by():
            return
        for sensor in sorted(states.expected - launchers.asked_for):
            if (spare := self._spares.choose(sensor, leaving)) is None:
                break
            admit(spare)
        unserved = sorted(states.expected - launchers.asked_for)
        if unserved and launchers.is_present:
            launchers.ask(unserved, now)
        else:
            self._give_up(unserved[len(self._spares) :], f"what was to start the sensors has gone; {_REMEDY}")
        self._give_up(states.expected & launchers.overdue(joined_at, now), "the launcher did not deliver in time")
        launchers.withdraw(states.expected)
        launchers.send_requests(now)

    def _give_up(self, sensors: Collection[int], error: str) -> None:
        if sensors:
            scheduler = self._scheduler
            scheduler.note("refused", scheduler.round, command=scheduler.start_of(sensors), error=error)
            scheduler.sensors.trigger(Trigger.GIVE_UP, sensors)
