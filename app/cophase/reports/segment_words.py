"""A segment of a run's summary in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from cophase.sweeps.labels import cell
from cophase_core.config.settings import BOOKKEEPING, flatten
from cophase_core.text import format_sensors, ranges

Json = Mapping[str, Any]


def remarks_on(before: Json | None, segment: Json) -> list[str]:
    """How a segment differs from the one before, and which of its sensors are faulty, idle or foreign."""
    remarks = [*_changes(before, segment), *_faults(segment)]
    if standby := segment.get("standby"):
        remarks.append(f"{len(standby):,} on standby")
    if foreign := segment.get("foreign"):
        remarks.append(f"foreign {format_sensors(foreign)}")
    return remarks


def _changes(before: Json | None, segment: Json) -> Iterator[str]:
    if before is None:
        return
    old = flatten(before["settings"])
    for key, value in flatten(segment["settings"]).items():
        if key not in BOOKKEEPING and old.get(key) != value:
            yield f"{key} = {cell(value):.120}"
    if gone := set(before["sensors"]) - set(segment["sensors"]):
        yield f"without {format_sensors(gone)}"
    if added := set(segment["sensors"]) - set(before["sensors"]):
        yield f"with {format_sensors(added)}"


def _faults(segment: Json) -> list[str]:
    sensors_by_fault: dict[str, list[int]] = {}
    for sensor, fault in segment["faults"].items():
        sensors_by_fault.setdefault(fault["fault"], []).append(int(sensor))
    return [f"fault {fault} on {ranges(sensors)}" for fault, sensors in sensors_by_fault.items()]
