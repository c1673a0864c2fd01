"""The round scheduler: it applies commands, and fixes the settings and the senders of each round.

Both engines take their rounds from `RoundScheduler.plans`, so a scripted run unfolds the same way in each.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from itertools import count, islice
from typing import Any, NamedTuple

from cophase_channel.air.checks import check_links
from cophase_channel.air.link_files.loading import forget_edited_files, with_snapshots
from cophase_channel.rounds.command_queue import CommandQueue
from cophase_channel.rounds.foreign_faults import needs_the_sensor, refusal
from cophase_channel.rounds.selection import Selection
from cophase_channel.rounds.sensor_states import SensorStates, Trigger
from cophase_channel.sources import Sources
from cophase_core import limits
from cophase_core.config.commands import Command, Fault, Misbehaviour, Pace, Set, Start, Step, Targeted
from cophase_core.config.motion import unfelt_move
from cophase_core.config.scenario import Scenario
from cophase_core.config.settings import Settings, flatten
from cophase_core.errors import BadInput, BadKey
from cophase_core.protocol.checkpoint import SchedulerState
from cophase_core.protocol.packets import bits_per_symbol
from cophase_core.rounds import Clock, Event, LiveSample, Plan
from cophase_core.schemes.vectors import FIXED_KEYS, with_users_vectors
from cophase_core.text import listed, ranges


class _Lengths(NamedTuple):
    """The blocks of a whole round and of the source, under some settings."""

    settings: Settings
    round_blocks: int
    source_blocks: int | None
    """None if the source never runs out."""


class RoundScheduler:
    """Decides what each round is, from the scenario, the commands and the sensors that come and go."""

    def __init__(self, scenario: Scenario, sources: Sources, *, in_process: bool = False) -> None:
        """`in_process` sensors have no processes: all are there at once, start and end at once, and never pause."""
        self.scenario = scenario
        self._sources = sources
        self._in_process = in_process
        forget_edited_files(sources.inputs)
        self.settings = with_snapshots(scenario.settings, sources.inputs, scenario.sensors)
        self._lengths: _Lengths | None = None
        self.round_blocks: int | None = None
        """If set, the blocks of each round, in place of those that the scenario and the settings give."""
        self.round = 0
        """The next round to be planned. Commands take effect here at the earliest."""
        self.first_block = 0
        """That of the next round to be planned."""
        self._payload_offset = 0
        self.sensors = SensorStates()
        self._selection = Selection(scenario.seed, sources.inputs)
        self._pause_at: int | None = None
        self.stopped = False
        self._pace: Pace | None = None
        self.check_start: Callable[[int | None], None] = lambda _: None
        """Raises `BadInput` unless so many sensors can be started now, or with None, some in a later round."""
        self._starts: dict[int, Start] = {}
        """The command that last started each sensor."""
        self.containers: dict[int, str] = {}
        """The container of each sensor's last process, or an empty text."""
        self.sample_readings: Callable[[], LiveSample | None] = lambda: None
        self.check_live: Callable[[Settings], None] = lambda _: None
        """Raises `BadInput` for settings that a live `set` may not bring about, though the scenario could."""
        self.events: list[Event] = []
        """What happened, until the engine takes it."""
        self.waiting = CommandQueue(scenario.events)
        if in_process:
            self.join(range(scenario.sensors))

    @classmethod
    def at_start(cls, scenario: Scenario, sources: Sources) -> "RoundScheduler":
        """For a run in this process, as the events of round 0 leave it."""
        if readings := scenario.settings.live_readings:
            raise BadInput(
                f"scheme.readings.topic: live readings on {readings.topic} need a broker and real time; "
                "use `cophase run`, replay a logged run, or give a table in `path`"
            )
        scheduler = cls(scenario, sources, in_process=True)
        scheduler.apply_due()
        return scheduler

    def plans(self, has_room: Callable[[], bool] = lambda: True, blocks: int | None = None) -> Iterator[Plan]:
        """Apply the commands that are due and plan a round, again and again, for as long as that is possible.

        `has_room` says whether the engine can take another round now. With `blocks`, the rounds hold
        that many in all, the last cut short.
        """
        while blocks != 0:
            self.apply_due()
            if self.ended or self.paused or self.sensors.expected or not has_room() or self.no_senders:
                return
            plan = self._plan(blocks)
            blocks = blocks and blocks - plan.clock.blocks
            yield plan

    def join(self, sensors: Iterable[int]) -> None:
        """Take cophase's own sensors into the network."""
        joined = sorted(sensors)
        details = {}
        if replaced := [sensor for sensor in joined if sensor in self.sensors.foreign]:
            details["replaces_foreign"] = replaced
        for sensor in replaced:
            del self.sensors.foreign[sensor]
        self._join(joined, **details)

    def join_foreign(self, sensors: Iterable[int], own_faults: Iterable[str]) -> None:
        """Take foreign sensors into the network. They apply their `own_faults` themselves."""
        joined = sorted(sensors)
        self.sensors.foreign |= dict.fromkeys(joined, frozenset(own_faults))
        self._join(joined, foreign=True)

    def join_again(self, were_foreign: Iterable[int]) -> None:
        """Note the sensors that are present as having joined now, as a restarted server must."""
        present = self.sensors.present
        own = present.difference(self.sensors.foreign)
        for sensor in were_foreign:
            self.sensors.foreign.setdefault(sensor, frozenset())
        if own:
            self.join(own)
        if foreign := present - own:
            self._join(sorted(foreign), foreign=True)

    def _join(self, sensors: list[int], **details: Any) -> None:
        self.sensors.trigger(Trigger.JOIN, sensors)
        self.note("join", self.round, sensors=sensors, **details)

    def lose(self, sensors: Collection[int], event: str, round: int) -> None:
        """Take sensors out of the network, as a `loss` or a `timeout`.

        One that is killed only from a later round is lost too, as the rounds until then will lack it.
        """
        killed_later = set(self.sensors.killed_by()).difference(self.sensors.killed_by(round))
        if lost := (self.sensors.present | killed_later).intersection(sensors):
            self.note(event, round, sensors=sorted(lost))
        self.sensors.trigger(Trigger.LOSE, sensors)

    def note(self, event: str, round: int, **details: Any) -> None:
        if containers := dict.fromkeys(filter(None, map(self.containers.get, details.get("sensors", ())))):
            details["containers"] = list(containers)
        self.events.append({"event": event, "round": round, **details})

    def submit(self, command: Command) -> Command:
        """Apply a live command, or queue it. Returns it with its round, and as it was applied. Raises `BadInput`."""
        round = command.at_round
        if round is None:
            round = self.round
        if round == self.round and not self._must_wait(command):
            if isinstance(command, Set):
                self.check_live(self._changed(self.settings, command))
            return self.apply(command).model_copy(update={"at_round": round})
        if round < self.round:
            raise BadKey("at_round", f"round {round} has begun; the earliest is {self.round}")
        if self.scenario.rounds is not None and round >= self.scenario.rounds:
            raise BadKey("at_round", f"the run ends with round {self.scenario.rounds - 1}")
        if len(self.waiting) >= len(self.scenario.events) + limits.PENDING_COMMANDS:
            raise BadInput(f"{limits.PENDING_COMMANDS} commands are waiting already; send it later")
        command = command.model_copy(update={"at_round": round})
        self._check_ahead(command)
        self.waiting.add(command)
        return command

    def warning_about(self, command: Command) -> str | None:
        """What whoever sends a live command should know of it, as far as the settings in force show."""
        if not isinstance(command, Set):
            return None
        before = None
        if command.at_round or self.round:
            before = self.settings
        with suppress(BadInput):  # it is refused, or rests on a command that waits
            return unfelt_move(self._changed(self.settings, command), before)
        return None

    def _must_wait(self, command: Command) -> bool:
        """Whether commands of this round are yet to be applied, which a new one must not overtake.

        That happens in a restarted server, and before the first round, where a scripted pause may be due.
        """
        keeps_order = command.command in ("step", "resume") or (self.round > 0 and command.command != "stop")
        return self.waiting.is_due(self.round) and keeps_order and not (self.sensors.expected or self.ended)

    def apply_due(self) -> None:
        """Apply the commands whose round has come. One that is refused becomes an event."""
        while self.waiting.is_due(self.round) and not (self.sensors.expected or self.ended):
            command, _, is_restored = self.waiting.pop()
            try:
                self.apply(command, is_restored=is_restored)
            except BadInput as error:
                self.note("refused", self.round, command=command.data(), error=str(error))

    def apply(self, command: Command, *, is_restored: bool = False) -> Command:
        """Apply a command to the next round, and return it as it is logged.

        A refused one raises `BadInput` and changes nothing. One that `is_restored` may have started its sensors before.
        """
        if isinstance(command, Set):
            changed = self._changed(self.settings, command)
            changed = changed.following(self.settings, self.first_block, flatten(command.values))
            self.settings = self.checked(changed)
        elif isinstance(command, Start):
            command = self._start(command, may_be_running=is_restored)
        elif isinstance(command, Targeted):
            self._target(command)
        elif isinstance(command, Step):
            self._pause_at = max(self.round, self._pause_at or 0) + command.rounds
        elif isinstance(command, Pace):
            self._pace = command
        elif command.command == "pause":
            self._pause_at = self.round
        elif command.command == "resume":
            self._pause_at = None
        elif command.command == "stop":
            self.stopped = True
        if command.command != "status":
            self.note("command", self.round, command=command.data())
        if self._in_process:
            self.sensors.trigger(Trigger.DISMISS, self.sensors.killed_by())
            if started := self.sensors.expected:
                self.join(started)
        return command

    def _changed(self, settings: Settings, command: Set) -> Settings:
        return settings.changed(command.values, command.sensors).with_default_slots(self.scenario.sensors)

    def checked(self, settings: Settings) -> Settings:
        """The settings, with the `snapshots` of their file of links, if this run can be played with them."""
        settings.blocks_per_round(max(self.scenario.sensors, len(self.sensors.present)), self.scenario.blocks_per_round)
        if self._sources.payload and settings.frame.source != "symbols":
            raise BadKey("scheme.kind", f"'{settings.scheme.kind}' sends no message, so it cannot carry a payload")
        self._check_topic(settings)
        self._check_vectors(settings)
        check_links(settings, self._sources.inputs, self.scenario.sensors)
        self._sources.of(settings).check(settings, self.scenario.sensors)
        return with_snapshots(settings, self._sources.inputs, self.scenario.sensors)

    def _check_topic(self, settings: Settings) -> None:
        """A command could otherwise have the server read, and publish, any topic of the broker."""
        asked = settings.live_readings
        own = self.scenario.settings.live_readings
        if asked is None and own is None:
            return
        if asked is None:
            raise BadKey("scheme", "this would leave out the live readings; keep `readings`, or start a new run")
        if own is None or asked.topic != own.topic:
            raise BadKey("scheme.readings.topic", "a command cannot name a topic; put it in the scenario's `scheme`")
        for key, differs in (("field", asked.field != own.field), (asked.names_key, asked.named != own.named)):
            if differs:
                raise BadKey(f"scheme.readings.{key}", "cannot change what is read from the topic; start a new run")

    def _check_vectors(self, settings: Settings) -> None:
        """A run has a user's vectors from its start to its end, or never."""
        own = self.scenario.settings.scheme
        if not (with_users_vectors(own) or with_users_vectors(settings.scheme)):
            return
        for key in FIXED_KEYS:
            if getattr(own, key, None) != getattr(settings.scheme, key, None):
                raise BadKey(f"scheme.{key}", "cannot change in a run on vectors of your own; start a new run")

    def _check_ahead(self, command: Command) -> None:
        """Refuse now what will be refused when its round comes, as far as that can be known."""
        earlier = [other for other in self.waiting if _when(other) <= _when(command)]
        if isinstance(command, Set):
            settings = self.settings
            for other in earlier:
                if isinstance(other, Set):
                    with suppress(BadInput):  # a `cancel` has taken away what it rests on
                        settings = self._changed(settings, other)
            self.check_live(self.checked(self._changed(settings, command)))
        elif isinstance(command, Start):
            self.check_start(None)
        elif isinstance(command, Targeted) and not any(isinstance(other, Start) for other in earlier):
            states = self.sensors
            self._need_live(command.sensors, states.present | states.expected | states.muted | states.faults.keys())

    def _start(self, command: Start, *, may_be_running: bool) -> Start:
        taken = self.sensors.present | self.sensors.expected
        if (running := taken.intersection(command.sensors or ())) and not may_be_running:
            raise BadKey("sensors", f"{listed(running)} running already")
        sensors = command.sensors or tuple(islice((s for s in count() if s not in taken), command.count or 1))
        if sensors[-1] >= limits.SENSORS:
            raise BadKey("count", f"a network has at most {limits.SENSORS:,} sensors")
        self.settings.blocks_per_round(max(sensors[-1], *taken, 0) + 1, self.scenario.blocks_per_round)
        if missing := set(sensors) - running:
            self.check_start(len(missing))
            self.sensors.trigger(Trigger.START, missing)
            self._starts |= dict.fromkeys(missing, command)
        return command.model_copy(update={"sensors": sensors, "count": None})

    @property
    def started_sensors(self) -> int:
        """One more than the highest index that a command has started, or 0."""
        return max(self._starts, default=-1) + 1

    def start_of(self, sensors: Collection[int]) -> dict[str, Any]:
        """The `start` of some expected sensors, with the id of the command that asked for the first."""
        return Start(command="start", sensors=tuple(sensors), id=self._starts[min(sensors)].id).data()

    def _need_live(self, sensors: Iterable[int], known: Collection[int]) -> None:
        if unknown := set(sensors).difference(known):
            raise BadKey("sensors", f"{listed(unknown)} not in the network; live: {ranges(self.sensors.present)}")

    def _target(self, command: Targeted) -> None:
        states = self.sensors
        known = states.present
        if command.command != "kill":
            known = known | states.muted | states.faults.keys()
        self._need_live(command.sensors, known)
        if isinstance(command, Fault) and (unable := self._unable_to_have(command, command.sensors, self.settings)):
            raise BadKey("fault", refusal(unable))
        states.apply(command, self.round)

    def _unable_to_have(self, fault: Misbehaviour, sensors: Iterable[int], settings: Settings) -> list[int]:
        """The foreign sensors among some to which neither the air nor they themselves can apply a fault."""
        if not needs_the_sensor(fault, settings):
            return []
        foreign = self.sensors.foreign
        present = self.sensors.present.intersection(foreign)
        return [sensor for sensor in sensors if sensor in present and fault.fault not in foreign[sensor]]

    def _clear_impossible_faults(self, settings: Settings, round: int) -> None:
        """A fault outlasts both the scheme and the sensor for which it was accepted."""
        faults = self.sensors.faults
        for sensor in sorted(faults.keys() & self.sensors.foreign):
            if self._unable_to_have(faults[sensor], [sensor], settings):
                command = {"command": "fault", "sensors": [sensor], "fault": faults.pop(sensor).fault}
                self.note("refused", round, command=command, error=f"{refusal([sensor])}. The fault is cleared")

    @property
    def senders(self) -> tuple[int, ...]:
        return tuple(sorted(self.sensors.able_to_send.difference(self._standby(self.settings, self.first_block))))

    def _standby(self, settings: Settings, block: int) -> tuple[int, ...]:
        if not settings.scheme.best_sends_alone:
            return ()
        return self._selection.standby(settings, self.sensors.able_to_send, block)

    @property
    def answering(self) -> tuple[int, ...]:
        """The senders, without those whose fault will keep them from ever answering in time."""
        able = self.sensors.able_to_send
        answering = able - self.sensors.will_time_out(able, self.scenario.deadline_s)
        if self.settings.scheme.best_sends_alone:
            answering.difference_update(self._selection.standby(self.settings, answering, self.first_block))
        return tuple(sorted(answering))

    @property
    def pace(self) -> float | None:
        """Rounds a second in a live run, or None for as many as there can be."""
        if self._pace:
            return self.scenario.pace_for(self._pace.rounds_per_s)
        return self.scenario.pace

    @property
    def paused(self) -> bool:
        return self._pause_at is not None and self.round >= self._pause_at and not self._in_process

    @property
    def ended(self) -> bool:
        return self.stopped or self._is_played_out

    @property
    def _is_played_out(self) -> bool:
        return (self.scenario.rounds is not None and self.round >= self.scenario.rounds) or self._blocks() <= 0

    @property
    def is_complete(self) -> bool:
        """Whether all rounds are planned that the scenario asks for, which a live `stop` can prevent."""
        has_ended = self.is_endless or any(round <= self.round for round in self._scripted_stops())
        return self._is_played_out or (self.stopped and has_ended)

    def _scripted_stops(self) -> list[int]:
        """The rounds of the scenario's `stop` events that are not cancelled."""
        stops = ((place, event) for place, event in enumerate(self.scenario.events) if event.command == "stop")
        return [_when(stop) for place, stop in stops if place not in self.waiting.cancelled_events]

    @property
    def is_endless(self) -> bool:
        """Whether the run goes on until it is stopped from outside."""
        has_length = self._sources.payload or self._sources.of(self.settings).length(self.settings) is not None
        return self.scenario.rounds is None and not (has_length or self._scripted_stops())

    @property
    def no_senders(self) -> bool:
        """Whether no sensor can transmit and no queued command could change that."""
        return not self.sensors.able_to_send and not any(command.kind.can_add_sender for command in self.waiting)

    def skip_snapshots(self, blocks: int) -> None:
        """Begin so many blocks into any file of links, so that short runs do not all meet its start."""
        if snapshots := self.settings.snapshots:
            start = blocks * self.settings.snapshots_a_block % snapshots.length
            self.settings = self.settings.replaced(snapshots=snapshots._replace(start=start))

    def seek(self, round: int, first_block: int) -> None:
        """Go on from a later round, as if the rounds before it had been played with no further event."""
        self.sensors.take_part(self.scenario.deadline_s, self._standby(self.settings, first_block))
        self.round = round
        self.first_block = first_block

    def _plan(self, most_blocks: int | None) -> Plan:
        frame = self.settings.frame
        blocks = self._blocks()
        clock = Clock(self.scenario.seed, self.round, self.first_block, min(blocks, most_blocks or blocks))
        plan = self._with_senders(clock, self.settings, self._payload_offset)
        self.round += 1
        self.first_block += clock.blocks
        if self._sources.payload:
            self._payload_offset += clock.blocks * frame.message_symbols * bits_per_symbol(frame.alphabet)
        return plan

    def reissue(self, plans: Iterable[Plan]) -> list[Plan]:
        """Rounds in flight that lost all their sensors, given to those who can transmit now."""
        self.sensors.trigger(Trigger.SIT_OUT, self.sensors.present)
        return [self._with_senders(plan.clock, plan.settings, plan.payload_offset) for plan in plans]

    def will_time_out(self, plan: Plan) -> set[int]:
        """The senders whose fault will make them miss this round's deadline."""
        return {sensor for sensor, fault in plan.faults.items() if fault.misses(self.scenario.deadline_s)}

    def _with_senders(self, clock: Clock, settings: Settings, payload_offset: int) -> Plan:
        foreign = self.sensors.foreign
        if foreign:
            self._clear_impossible_faults(settings, clock.round)
        standby = self._standby(settings, clock.first_block)
        senders, fresh = self.sensors.take_part(self.scenario.deadline_s, standby)
        faults = self.sensors.faults
        own = {}
        if faults:
            own = {sensor: faults[sensor] for sensor in sorted(faults.keys() & senders)}
        return Plan(
            clock=clock,
            settings=settings,
            senders=senders,
            fresh=fresh,
            faults=own,
            payload_offset=payload_offset,
            readings=self.sample_readings(),
            foreign=tuple(sorted(foreign.keys() & senders)),
            standby=standby,
        )

    def _blocks(self) -> int:
        """The blocks of the next round."""
        if self.round_blocks:
            return self.round_blocks
        settings = self.settings
        lengths = self._lengths
        if lengths is None or lengths.settings is not settings:
            source_blocks = self._sources.of(settings).length(settings)
            lengths = _Lengths(settings, self.scenario.round_blocks(settings), source_blocks)
            self._lengths = lengths
        if lengths.source_blocks is None:
            return lengths.round_blocks
        return min(lengths.round_blocks, lengths.source_blocks - self.first_block)

    def state(self) -> SchedulerState:
        return SchedulerState(
            round=self.round,
            first_block=self.first_block,
            payload_offset=self._payload_offset,
            muted=sorted(self.sensors.muted),
            faults=self.sensors.faults,
            pause_at=self._pause_at,
            pace=self._pace,
            foreign=tuple(sorted(self.sensors.foreign)),
        )

    def restore(self, state: SchedulerState, settings: Settings) -> None:
        """Continue where an earlier server's scheduler stood. Raises `BadInput` if the settings cannot be played."""
        self.settings = self.checked(settings)
        self.round = state.round
        self.first_block = state.first_block
        self._payload_offset = state.payload_offset
        self.sensors.muted = set(state.muted)
        self.sensors.faults = dict(state.faults)
        self._pause_at = state.pause_at
        self._pace = state.pace
        self.waiting.drop_before(self.round)


def _when(command: Command) -> int:
    return command.at_round or 0
