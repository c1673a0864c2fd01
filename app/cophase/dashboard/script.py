"""What happened to a live network, as a scenario that repeats it."""

from collections.abc import Iterator, Sequence
from typing import Any

from cophase.dashboard.messages import Event, Feed
from cophase_channel.rounds.sensor_states import SensorStates, Trigger
from cophase_core.config.commands import Command, Pace, Set, Targeted, parse_command
from cophase_core.files.export import yaml_text
from cophase_core.protocol.header import Header
from cophase_core.text import format_sensors


def scenario_text(header: Header, events: Sequence[Event], feed: Feed) -> str:
    """YAML for the rounds logged so far. Raises `ValueError` if the header or a command is not ours."""
    scenario = header.parsed
    script = _Script(scenario.sensors, scenario.deadline_s)
    data = {key: value for key, value in header.scenario.items() if key != "expect"}
    data |= {"rounds": feed.round + 1, "events": list(script.commands(events))}
    notes = [f"Saved from the dashboard of run {header.id}, whose digest after these rounds was", feed.digest]
    notes += [f"Put {manifest.name!r} beside this file." for manifest in header.inputs]
    if foreign := {sensor for event in events if event.foreign for sensor in event.sensors}:
        notes.append(f"The run had foreign {format_sensors(foreign)}. With cophase's own, the digest may differ.")
    if header.payload:
        notes.append(f"Play it with --payload {header.payload.name!r}.")
    return "".join(f"# {note}\n" for note in notes) + yaml_text(data)


class _Script:
    """Commands repeat as they are. A sensor that was lost is killed, and one that joined is started."""

    def __init__(self, sensors: int, deadline_s: float) -> None:
        self._states = SensorStates()
        self._states.trigger(Trigger.JOIN, range(sensors))
        self._deadline_s = deadline_s

    def commands(self, events: Sequence[Event]) -> Iterator[dict[str, Any]]:
        founders = {s for event in events if event.event == "join" and not event.round for s in event.sensors}
        latecomers = Event(event="loss", round=0, sensors=sorted(self._states.present - founders))
        for event in sorted([latecomers, *events], key=lambda event: event.round):
            for data in self._repeat(event):
                if data.get("sensors") != []:
                    yield {"at_round": event.round} | {k: v for k, v in data.items() if k not in ("at_round", "id")}

    def _repeat(self, event: Event) -> Iterator[dict[str, Any]]:
        states = self._states
        sensors = set(event.sensors)
        if event.event == "command":
            yield from self._command(parse_command(event.command), event.round)
        elif event.event == "join":
            joined = sorted(sensors - states.present)
            states.trigger(Trigger.JOIN, joined)
            yield {"command": "start", "sensors": joined}
            # A loss leaves a sensor muted or faulty, whereas the kill that stands for it does not.
            yield {"command": "mute", "sensors": [s for s in joined if s in states.muted]}
            for sensor in (s for s in joined if s in states.faults):
                yield {"command": "fault", "sensors": [sensor], **states.faults[sensor].model_dump()}
        elif event.event in ("loss", "timeout"):
            lost = states.present & sensors
            if event.event == "timeout":
                lost -= states.will_time_out(sensors, self._deadline_s)
            states.trigger(Trigger.LOSE, lost)
            yield {"command": "kill", "sensors": sorted(lost)}

    def _command(self, command: Command, round: int) -> Iterator[dict[str, Any]]:
        if isinstance(command, Set | Pace):
            yield command.data()
        elif isinstance(command, Targeted):
            yield command.data() | {"sensors": sorted(self._states.present.intersection(command.sensors))}
            self._states.apply(command, round)
            self._states.trigger(Trigger.DISMISS, command.sensors)
