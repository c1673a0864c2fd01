"""What happened to a live network, as a scenario that repeats it."""

from collections.abc import Iterator, Sequence
from typing import Any

from cophase.dashboard.shapes import Event, Feed
from cophase_core.commands import Command, Fault, Set, Targeted, parse_command
from cophase_core.header import Header
from fusion_center.folder import yaml_text


def scenario_text(header: Header, events: Sequence[Event], feed: Feed) -> str:
    """YAML for the rounds logged so far. Raises `ValueError` if the header or a command is not ours."""
    scenario = header.parsed
    script = _Script(scenario.sensors, scenario.deadline_s)
    data = {key: value for key, value in header.scenario.items() if key != "expect"}
    data |= {"rounds": feed.round + 1, "events": list(script.commands(events))}
    notes = [f"Saved from the dashboard of run {header.id}, whose digest after these rounds was", feed.digest]
    notes += [f"Put {manifest.name!r} beside this file." for manifest in header.inputs]
    notes += [f"Play it with --payload {header.payload.name!r}."] if header.payload else []
    return "".join(f"# {note}\n" for note in notes) + yaml_text(data)


class _Script:
    """Commands repeat as they are. A sensor that was lost is killed, and one that joined is started."""

    def __init__(self, sensors: int, deadline_s: float) -> None:
        self._present = set(range(sensors))
        self._deadline_s = deadline_s
        self._muted: set[int] = set()
        self._faults: dict[int, Fault] = {}

    def commands(self, events: Sequence[Event]) -> Iterator[dict[str, Any]]:
        founders = {s for event in events if event.event == "join" and not event.round for s in event.sensors}
        latecomers = Event(event="loss", round=0, sensors=sorted(self._present - founders))
        for event in sorted([latecomers, *events], key=lambda event: event.round):
            for data in self._repeat(event):
                if data.get("sensors") != []:
                    yield {"at_round": event.round} | {k: v for k, v in data.items() if k not in ("at_round", "id")}

    def _repeat(self, event: Event) -> Iterator[dict[str, Any]]:
        if event.event == "command":
            yield from self._command(parse_command(event.command))
        elif event.event == "join":
            joined = sorted(set(event.sensors) - self._present)
            self._present.update(joined)
            yield {"command": "start", "sensors": joined}
            # A loss leaves a sensor muted or faulty, whereas the kill that stands for it does not.
            yield {"command": "mute", "sensors": [s for s in joined if s in self._muted]}
            yield from (self._faults[s].data() | {"sensors": [s]} for s in joined if s in self._faults)
        elif event.event in ("loss", "timeout"):
            doomed = {s for s, fault in self._faults.items() if fault.misses(self._deadline_s)}
            lost = self._present.intersection(event.sensors) - (doomed if event.event == "timeout" else set())
            self._present -= lost
            yield {"command": "kill", "sensors": sorted(lost)}

    def _command(self, command: Command) -> Iterator[dict[str, Any]]:
        if isinstance(command, Set):
            yield command.data()
        elif isinstance(command, Targeted):
            sensors = set(command.sensors)
            yield command.data() | {"sensors": sorted(sensors & self._present)}
            if command.command == "mute":
                self._muted |= sensors
            if command.command in ("unmute", "kill"):
                self._muted -= sensors
            if command.command in ("fault", "kill"):
                self._faults = {s: fault for s, fault in self._faults.items() if s not in sensors}
            if isinstance(command, Fault) and command.fault != "none":
                self._faults |= dict.fromkeys(sensors, command)
            if command.command == "kill":
                self._present -= sensors
