"""Which sensors of a process are computed together, as rows of the same arrays.

A group has the same settings, fault and history. It is split when its sensors come to differ. No result depends on how
sensors are grouped, so any number of them to a process gives the same bits.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from cophase_core import registry
from cophase_core.buffers import CACHED_SAMPLES
from cophase_core.config.commands import FaultKind
from cophase_core.config.settings import Settings
from cophase_node.chain.transmitter import is_chain_alone
from cophase_node.sensor import Broadcast, SensorGroup


@dataclass(slots=True)
class Sensor:
    """One sensor, and where its state is. A new object has no state."""

    index: int
    group: SensorGroup | None = None
    row: int = 0


class Conditions(NamedTuple):
    """What holds for one sensor in a round."""

    settings: Settings
    fault: FaultKind


def in_groups(
    sensors: Sequence[Sensor], conditions: Sequence[Conditions], broadcast: Broadcast
) -> Iterator[tuple[SensorGroup, slice]]:
    """The groups for one round, each with its part of `sensors`. Every group that is given must answer the round."""

    def likeness(place: int) -> object:
        sensor = sensors[place]
        settings, fault = conditions[place]
        if sensor.group and settings.learns:
            return id(settings), fault, sensor.group, sensor.row - place
        return id(settings), fault

    for _, run in groupby(range(len(sensors)), likeness):
        places = list(run)
        settings = conditions[places[0]].settings
        size = _largest_group(sensors[places[0]], settings, broadcast, len(places))
        for start in places[::size]:
            part = slice(start, min(start + size, places[-1] + 1))
            yield _group_of(sensors[part], settings), part


def _largest_group(first: Sensor, settings: Settings, broadcast: Broadcast, alike: int) -> int:
    """All the sensors that are alike, unless their observations would not stay in the processor's cache."""
    kind = settings.scheme.kind
    has_run_chain = first.group and first.group.runs_chain_of(kind)
    if not (has_run_chain or is_chain_alone(registry.load("transmitters", kind))):
        return 1
    observed = broadcast.clock.blocks * broadcast.frame.observed
    if not observed:
        return alike
    return max(CACHED_SAMPLES // observed, 1)


def _group_of(sensors: Sequence[Sensor], settings: Settings) -> SensorGroup:
    group = sensors[0].group
    count = len(sensors)
    if group and group.size == count and all(sensor.group is group for sensor in sensors):
        return group
    if group and settings.learns:
        first = sensors[0].row
        group = group.for_sensors(slice(first, first + count))
    else:
        group = SensorGroup(count)
    for row, sensor in enumerate(sensors):
        sensor.group = group
        sensor.row = row
    return group
