"""The clock: it applies commands, tracks who may transmit, and fixes the plan of each round.

Both engines use it, so a scripted run unfolds the same way in each.
"""

from bisect import insort
from collections.abc import Collection, Iterable
from itertools import count, islice
from typing import Any

from channel_server.checks import check_links
from channel_server.sources import Sources
from cophase_core import limits
from cophase_core.commands import Command, Fault, Misbehaviour, Set, Start, Step, Targeted
from cophase_core.errors import BadInput, BadKey
from cophase_core.packets import bits_per_symbol
from cophase_core.phrases import listed, ranges
from cophase_core.rounds import Clock, Event, Plan
from cophase_core.scenario import Scenario
from cophase_core.settings import Settings


class Director:
    def __init__(self, scenario: Scenario, sources: Sources) -> None:
        self.scenario = scenario
        self._sources = sources
        self.settings = scenario.settings
        self.round = 0
        """The next round to be planned. Commands take effect here at the earliest."""
        self._first_block = 0
        self._payload_offset = 0
        self.present: set[int] = set()
        self.expected: set[int] = set()
        """Sensors that `start` asked for. No round is planned until they have joined or are given up."""
        self.dismissed: dict[int, int] = {}
        """Killed sensors whose processes are yet to be ended, each with the round of the kill."""
        self.muted: set[int] = set()
        self.faults: dict[int, Misbehaviour] = {}
        self._benched: set[int] = set()
        """Sensors whose fault has made them miss a deadline. They sit out until it is cleared."""
        self._last_senders: set[int] = set()
        self.pause_at: int | None = None
        self.stopped = False
        self.can_start = True
        self.events: list[Event] = []
        """What happened, until the engine takes it."""
        self._pending = sorted(scenario.events, key=_when)

    def join(self, sensors: Iterable[int]) -> None:
        joined = sorted(sensors)
        self.present.update(joined)
        self.expected.difference_update(joined)
        self.note("join", self.round, sensors=joined)

    def lose(self, sensors: Iterable[int], event: str, round: int) -> None:
        """Take sensors out of the roster, as a `loss` or a `timeout`."""
        if lost := self.present.intersection(sensors):
            self.present -= lost
            self._last_senders -= lost
            self.note(event, round, sensors=sorted(lost))

    def note(self, event: str, round: int, **details: Any) -> None:
        self.events.append({"event": event, "round": round, **details})

    def submit(self, command: Command) -> int:
        """Apply a live command, or queue it for its round, which is returned. Raises `BadInput`."""
        if command.at_round is None or command.at_round == self.round:
            self.apply(command)
            return self.round
        if command.at_round < self.round:
            raise BadKey("at_round", f"round {command.at_round} has begun; the earliest is {self.round}")
        if self.scenario.rounds is not None and command.at_round >= self.scenario.rounds:
            raise BadKey("at_round", f"the run ends with round {self.scenario.rounds - 1}")
        if len(self._pending) >= len(self.scenario.events) + limits.PENDING_COMMANDS:
            raise BadInput(f"{limits.PENDING_COMMANDS} commands are waiting already; send it later")
        self._foresee(command)
        self.queue(command)
        return command.at_round

    def queue(self, command: Command) -> None:
        insort(self._pending, command, key=_when)

    def apply_due(self) -> list[tuple[Command, str | None]]:
        """Apply the commands whose round has come; returns each with its refusal, if any."""
        outcomes: list[tuple[Command, str | None]] = []
        while self._pending and _when(self._pending[0]) <= self.round and not (self.expected or self.ended):
            command = self._pending.pop(0)
            try:
                self.apply(command)
                outcomes.append((command, None))
            except BadInput as error:
                self.note("refused", self.round, command=command.data(), error=str(error))
                outcomes.append((command, str(error)))
        return outcomes

    def apply(self, command: Command) -> None:
        """Apply a command to the next round. A refused one raises `BadInput` and changes nothing."""
        if isinstance(command, Set):
            changed = self.settings.changed(command.values, command.sensors)
            self.settings = self.checked(changed.following(self.settings, self._first_block))
        elif isinstance(command, Start):
            command = self._start(command)
        elif isinstance(command, Targeted):
            self._target(command)
        elif isinstance(command, Step):
            self.pause_at = max(self.round, self.pause_at or 0) + command.rounds
        elif command.command in ("pause", "resume"):
            self.pause_at = self.round if command.command == "pause" else None
        elif command.command == "stop":
            self.stopped = True
        if command.command != "status":
            self.note("command", self.round, command=command.data())

    def checked(self, settings: Settings) -> Settings:
        """The settings, if this run can be played with them."""
        settings.blocks_per_round(max(self.scenario.sensors, len(self.present)), self.scenario.blocks_per_round)
        if self._sources.payload and settings.frame.source != "symbols":
            raise BadKey("scheme.kind", f"'{settings.scheme.kind}' sends no message, so it cannot carry a payload")
        check_links(settings, self._sources.inputs, self.scenario.sensors)
        self._sources.of(settings).check(settings, self.scenario.sensors)
        return settings

    def _foresee(self, command: Command) -> None:
        """Refuse now what will be refused when its round comes, as far as that can be known."""
        earlier = [other for other in self._pending if _when(other) <= _when(command)]
        if isinstance(command, Set):
            settings = self.settings
            for other in earlier:
                if isinstance(other, Set):
                    settings = settings.changed(other.values, other.sensors)
            self.checked(settings.changed(command.values, command.sensors))
        elif isinstance(command, Start):
            self._need_launcher()
        elif isinstance(command, Targeted) and not any(isinstance(other, Start) for other in earlier):
            self._need_live(command.sensors, self.present | self.expected | self.muted | self.faults.keys())

    def _start(self, command: Start) -> Start:
        self._need_launcher()
        taken = self.present | self.expected
        if running := taken.intersection(command.sensors or ()):
            raise BadKey("sensors", f"{listed(running)} running already")
        sensors = command.sensors or tuple(islice((s for s in count() if s not in taken), command.count or 1))
        if sensors[-1] >= limits.SENSORS:
            raise BadKey("count", f"a network has at most {limits.SENSORS:,} sensors")
        self.settings.blocks_per_round(max(sensors[-1], *taken, 0) + 1, self.scenario.blocks_per_round)
        self.expected.update(sensors)
        return command.model_copy(update={"sensors": sensors, "count": None})

    def _need_launcher(self) -> None:
        if not self.can_start:
            raise BadInput(
                "no launcher is present to start sensors: use `cophase run`, run `cophase chaos` "
                "beside Compose, or start `cophase node` yourself"
            )

    def _need_live(self, sensors: Iterable[int], known: Collection[int]) -> None:
        if unknown := set(sensors).difference(known):
            raise BadKey("sensors", f"{listed(unknown)} not in the network; live: {ranges(self.present)}")

    def _target(self, command: Targeted) -> None:
        sensors = set(command.sensors)
        flagged = set() if command.command == "kill" else self.muted | self.faults.keys()
        self._need_live(sensors, self.present | flagged)
        if command.command == "mute":
            self.muted |= sensors
            return
        if command.command in ("unmute", "kill"):
            self.muted -= sensors
        if command.command in ("fault", "kill"):
            self._benched -= sensors
            self.faults = {sensor: fault for sensor, fault in self.faults.items() if sensor not in sensors}
        if isinstance(command, Fault) and command.fault != "none":
            self.faults |= dict.fromkeys(command.sensors, command.misbehaviour())
        if command.command == "kill":
            self.present -= sensors
            self._last_senders -= sensors
            self.dismissed |= dict.fromkeys(command.sensors, self.round)

    @property
    def senders(self) -> tuple[int, ...]:
        return tuple(sorted(self.present - self.muted - self._benched))

    @property
    def paused(self) -> bool:
        return self.pause_at is not None and self.round >= self.pause_at

    @property
    def ended(self) -> bool:
        out_of_rounds = self.scenario.rounds is not None and self.round >= self.scenario.rounds
        return self.stopped or out_of_rounds or self._blocks() <= 0

    @property
    def starved(self) -> bool:
        """Whether no sensor can transmit and no queued command could change that."""
        return not self.senders and not any(c.command in ("start", "unmute", "fault") for c in self._pending)

    def seek(self, round: int, first_block: int) -> None:
        """Go on from a later round, as if nothing had happened in between."""
        self.round, self._first_block = round, first_block

    def plan(self, most_blocks: int | None = None) -> Plan:
        """Fix the next round, cut short if it would have more than `most_blocks`."""
        frame, blocks = self.settings.frame, self._blocks()
        clock = Clock(self.scenario.seed, self.round, self._first_block, min(blocks, most_blocks or blocks))
        plan = self._with_senders(clock, self.settings, self._payload_offset)
        self.round += 1
        self._first_block += clock.blocks
        if self._sources.payload:
            self._payload_offset += clock.blocks * frame.message_symbols * bits_per_symbol(frame.alphabet)
        return plan

    def reissue(self, plans: Iterable[Plan]) -> list[Plan]:
        """Rounds in flight that lost all their sensors, given to those who can transmit now."""
        self._last_senders = set()
        return [self._with_senders(plan.clock, plan.settings, plan.payload_offset) for plan in plans]

    def doomed(self, plan: Plan) -> set[int]:
        """The senders whose fault will make them miss this round's deadline."""
        return {sensor for sensor, fault in plan.faults.items() if fault.misses(self.scenario.deadline_s)}

    def _with_senders(self, clock: Clock, settings: Settings, payload_offset: int) -> Plan:
        senders = self.senders
        fresh = tuple(sensor for sensor in senders if sensor not in self._last_senders)
        faults = {sensor: self.faults[sensor] for sensor in senders if sensor in self.faults}
        plan = Plan(clock, settings, senders, fresh, faults, payload_offset)
        self._benched |= self.doomed(plan)
        self._last_senders = set(senders) - self._benched
        return plan

    def _blocks(self) -> int:
        blocks = self.settings.blocks_per_round(self.scenario.sensors, self.scenario.blocks_per_round)
        length = self._sources.of(self.settings).length(self.settings)
        return blocks if length is None else min(blocks, length - self._first_block)

    def state(self) -> dict[str, Any]:
        """What a restarted server needs, besides the settings, to go on from here."""
        return {
            "round": self.round,
            "first_block": self._first_block,
            "payload_offset": self._payload_offset,
            "muted": sorted(self.muted),
            "faults": {str(sensor): fault.model_dump() for sensor, fault in self.faults.items()},
            "pause_at": self.pause_at,
        }

    def restore(self, state: dict[str, Any], settings: Settings) -> None:
        self.settings = self.checked(settings)
        self.round = state["round"]
        self._first_block = state["first_block"]
        self._payload_offset = state["payload_offset"]
        self.muted = set(state["muted"])
        self.faults = {int(sensor): Misbehaviour(**fault) for sensor, fault in state["faults"].items()}
        self.pause_at = state["pause_at"]
        self._pending = [command for command in self._pending if _when(command) >= self.round]


def _when(command: Command) -> int:
    return command.at_round or 0
