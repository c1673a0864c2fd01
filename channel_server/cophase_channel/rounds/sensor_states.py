"""The states of a sensor in the channel server, and every transition between them."""

from collections.abc import Iterable, Set
from enum import Enum, auto
from types import MappingProxyType

from cophase_core.config.commands import Fault, Misbehaviour, Targeted


class State(Enum):
    """Where a sensor's index stands. Each is in exactly one state."""

    ABSENT = auto()
    """No process holds it."""
    STARTING = auto()
    """A `start` asked for it. No round is planned until it has joined or is given up."""
    JOINED = auto()
    """In the network, but not in the last planned round. It will begin its next one with no state."""
    SENDING = auto()
    """In the last planned round. It keeps what it has learnt."""
    KILLED = auto()
    """Out of the network. Its process lives on until its last round is logged."""
    RESTARTING = auto()
    """Killed and then started, while the old process still lives."""


class Trigger(Enum):
    """What can happen to a sensor."""

    START = auto()
    GIVE_UP = auto()
    """The launcher did not deliver in time."""
    JOIN = auto()
    PLAN = auto()
    """A round is planned with it."""
    SIT_OUT = auto()
    """A round is planned without it, or it cannot answer, or the open rounds are dealt out anew."""
    LOSE = auto()
    """Its node left, died or missed the deadline."""
    KILL = auto()
    DISMISS = auto()
    """Its node is told to end it."""


TRANSITIONS = MappingProxyType(
    {
        State.ABSENT: {Trigger.START: State.STARTING, Trigger.JOIN: State.JOINED},
        State.STARTING: {Trigger.JOIN: State.JOINED, Trigger.GIVE_UP: State.ABSENT},
        State.JOINED: {Trigger.PLAN: State.SENDING, Trigger.LOSE: State.ABSENT, Trigger.KILL: State.KILLED},
        State.SENDING: {Trigger.SIT_OUT: State.JOINED, Trigger.LOSE: State.ABSENT, Trigger.KILL: State.KILLED},
        State.KILLED: {Trigger.START: State.RESTARTING, Trigger.DISMISS: State.ABSENT, Trigger.LOSE: State.ABSENT},
        State.RESTARTING: {Trigger.DISMISS: State.STARTING, Trigger.LOSE: State.STARTING},
    }
)
"""A trigger that a state does not list leaves the sensor as it is."""


class SensorStates:
    """The state of every sensor, and the conditions that commands have put on some.

    A condition belongs to the index, so it outlasts a loss and holds for the process that joins next.
    Only a `kill` clears it.
    """

    def __init__(self) -> None:
        self._in: dict[State, set[int]] = {state: set() for state in State if state is not State.ABSENT}
        self._joined = self._in[State.JOINED]
        self._sending = self._in[State.SENDING]
        self._starting = self._in[State.STARTING]
        self._restarting = self._in[State.RESTARTING]
        self.muted: set[int] = set()
        self.faults: dict[int, Misbehaviour] = {}
        self.suspended: set[int] = set()
        """Those whose fault has made them miss a deadline. They sit out until it is cleared."""
        self.foreign: dict[int, frozenset[str]] = {}
        """The indices that a foreign sensor holds or held last, each with the faults that it applies itself."""
        self._killed_at: dict[int, int] = {}

    def trigger(self, trigger: Trigger, sensors: Iterable[int]) -> None:
        """Take each of the sensors to the state that `TRANSITIONS` gives."""
        given = set(sensors)
        if not given:
            return
        before = {state: given & held for state, held in self._in.items()}
        before[State.ABSENT] = given.difference(*before.values())
        for state, moving in before.items():
            if moving and (after := TRANSITIONS[state].get(trigger)):
                self._in.get(state, set()).difference_update(moving)
                self._in.get(after, set()).update(moving)

    def in_state(self, *states: State) -> set[int]:
        return set().union(*(self._in[state] for state in states))

    @property
    def present(self) -> set[int]:
        return self._joined | self._sending

    @property
    def expected(self) -> set[int]:
        return self._starting | self._restarting

    @property
    def able_to_send(self) -> set[int]:
        return self.present - self.muted - self.suspended

    def killed_by(self, round: int | None = None) -> list[int]:
        """Those whose process is yet to be ended; with a round, only if the kill holds from it or before."""
        killed = self.in_state(State.KILLED, State.RESTARTING)
        return [sensor for sensor in killed if round is None or self._killed_at[sensor] <= round]

    def apply(self, command: Targeted, round: int) -> None:
        """Carry out a `mute`, `unmute`, `fault` or `kill` that holds from a round."""
        sensors = set(command.sensors)
        if command.command == "mute":
            self.muted |= sensors
        if command.command in ("unmute", "kill"):
            self.muted -= sensors
        if command.command in ("fault", "kill"):
            self.suspended -= sensors
            self.faults = {sensor: fault for sensor, fault in self.faults.items() if sensor not in sensors}
        if isinstance(command, Fault) and command.fault != "none":
            self.faults |= dict.fromkeys(command.sensors, command.misbehaviour())
        if command.command == "kill":
            self._killed_at |= dict.fromkeys(sensors, round)
            self.trigger(Trigger.KILL, sensors)

    def will_time_out(self, sensors: Set[int], deadline_s: float) -> set[int]:
        """Those among the sensors whose fault rules out meeting the deadline."""
        return {sensor for sensor, fault in self.faults.items() if sensor in sensors and fault.misses(deadline_s)}

    def take_part(self, deadline_s: float, standby: Iterable[int] = ()) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Put all who can send, but for the `standby`, into a new round. Returns them, and those that begin afresh."""
        senders = self.able_to_send.difference(standby)
        fresh = senders & self._joined
        self.trigger(Trigger.PLAN, fresh)
        self.suspended |= self.will_time_out(senders, deadline_s)
        self.trigger(Trigger.SIT_OUT, self.muted.union(self.suspended, standby))
        return tuple(sorted(senders)), tuple(sorted(fresh))
