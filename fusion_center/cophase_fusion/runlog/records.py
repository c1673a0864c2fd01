"""A round as a line of `rounds.jsonl`, and back. A line repeats settings and roster only when they change."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from operator import index
from typing import Any

import numpy as np

from cophase_core.arrays import Array, label_type
from cophase_core.config.commands import Misbehaviour
from cophase_core.config.settings import Settings
from cophase_core.rounds import Clock, Event, LiveSample, Plan
from cophase_fusion.runlog.sketch import Sketch
from cophase_fusion.scoring.tally import Tallies, Tally

NO_DECISIONS = hashlib.sha256().hexdigest()
_ESTIMATE_TYPES = {"f": np.dtype("<f8"), "c": np.dtype("<c16")}
_LABEL_TYPES: dict[Any, np.dtype[Any]] = {np.uint8: np.dtype("u1"), np.uint16: np.dtype("<u2")}
_WIDE_LABELS = np.dtype("<i8")


def chained(digest: str, decisions: Array, alphabet: int, revision: int) -> str:
    """SHA-256 of the digest so far and a round's decisions, so that a restarted center can extend it.

    `revision` is that of the run. Before 2, integers too large for the alphabet's labels lost their upper bytes.
    """
    stored_as = _ESTIMATE_TYPES.get(decisions.dtype.kind) or _LABEL_TYPES[label_type(alphabet)]
    if revision >= 2 and not _fit(decisions, stored_as):
        stored_as = _WIDE_LABELS
    chain = hashlib.sha256(bytes.fromhex(digest))
    chain.update(np.ascontiguousarray(decisions, stored_as).ravel().data)
    return chain.hexdigest()


def _fit(decisions: Array, stored_as: Any) -> bool:
    if decisions.dtype == stored_as or decisions.dtype.kind not in "iu":
        return True
    limits = np.iinfo(stored_as)
    return bool(limits.min <= decisions.min(initial=0) and decisions.max(initial=0) <= limits.max)


@dataclass
class Record:
    """All that is kept of a round."""

    plan: Plan
    active: tuple[int, ...]
    tallies: Tallies
    energy: list[float]
    """Transmit energy of each active sensor, in units of N0."""
    digest: str
    """Of all decisions up to and including this round."""
    events: tuple[Event, ...]
    learnt: dict[str, Any]
    sketch: Sketch | None = None
    """Of the decisions, if they are estimates."""
    foreign_bytes: int = 0
    """What the round adds to the file of foreign sensors' answers."""

    @property
    def foreign(self) -> tuple[int, ...]:
        """The active sensors that are foreign."""
        if not self.plan.foreign:
            return ()
        return tuple(sorted(set(self.active).intersection(self.plan.foreign)))

    @property
    def lacks_foreign_answers(self) -> bool:
        return bool(self.foreign) and not self.foreign_bytes

    def line(self, previous: "Record | None") -> dict[str, Any]:
        """The round as JSON values, given the round before it."""
        plan = self.plan
        line = {
            "round": plan.clock.round,
            "active": len(self.active),
            "blocks": plan.clock.blocks,
            "metrics": {name: _tally_data(tally) for name, tally in self.tallies.items() if tally.trials},
            "energy": self.energy,
            "digest": self.digest,
        }
        if previous is None or not same_settings(previous.plan, plan):
            line["settings"] = plan.settings.data
        if previous is None or previous.plan.senders != plan.senders:
            line["senders"] = plan.senders
        if _standby_of(previous) != plan.standby:
            line["standby"] = plan.standby
        if _faults_of(previous) != plan.faults:
            line["faults"] = faults_data(plan)
        unless_empty = {
            "fresh": plan.fresh,
            "absent": sorted(set(plan.senders).difference(self.active)),
            "foreign": plan.foreign,
            "foreign_bytes": self.foreign_bytes,
            "payload_offset": plan.payload_offset,
            "readings": _readings_data(plan.readings, previous),
            "events": self.events,
            "learnt": self.learnt,
            "sketch": self.sketch,
        }
        return line | {key: value for key, value in unless_empty.items() if value}


def same_settings(first: Plan, second: Plan) -> bool:
    return first.settings is second.settings or first.settings.data == second.settings.data


def _tally_data(tally: Tally) -> dict[str, Any]:
    return {"value": tally.value, "errors": tally.errors, "trials": tally.trials, "sums": tally.further_sums()}


def _standby_of(record: Record | None) -> tuple[int, ...]:
    if record is None:
        return ()
    return record.plan.standby


def _faults_of(record: Record | None) -> Mapping[int, Misbehaviour]:
    if record is None:
        return {}
    return record.plan.faults


def _readings_data(sample: LiveSample | None, previous: Record | None) -> dict[str, Any]:
    if sample is None:
        return {}
    data = {"time": sample.time, "values": sample.values}
    if previous and previous.plan.readings and previous.plan.readings.devices == sample.devices:
        return data
    return data | {"devices": sample.devices}


def faults_data(plan: Plan) -> dict[str, Any]:
    return {str(sensor): fault.model_dump() for sensor, fault in plan.faults.items()}


def parse_lines(lines: Iterable[dict[str, Any]], seed: int) -> Iterator[Record]:
    """The records of a log. Raises `KeyError`, `TypeError` or `ValueError` at a line that is not ours."""
    first_block = 0
    devices: tuple[str, ...] = ()
    carried: dict[str, Any] = {"faults": {}}
    for round, line in enumerate(lines):
        if line["round"] != round:
            raise ValueError(f"round {round} is missing")
        if "settings" in line:
            carried["settings"] = Settings.model_validate(line["settings"])
        if "senders" in line:
            carried["senders"] = tuple(line["senders"])
        if "standby" in line:
            carried["standby"] = tuple(line["standby"])
        if "faults" in line:
            carried["faults"] = {int(sensor): Misbehaviour(**fault) for sensor, fault in line["faults"].items()}
        readings = None
        if "readings" in line:
            devices = tuple(line["readings"].get("devices", devices))
            values = tuple(map(_reading, line["readings"]["values"]))
            readings = LiveSample(str(line["readings"]["time"]), values, devices)
        clock = Clock(seed, round, first_block, line["blocks"])
        first_block += clock.blocks
        plan = Plan(
            clock,
            fresh=tuple(line.get("fresh", ())),
            payload_offset=line.get("payload_offset", 0),
            readings=readings,
            foreign=tuple(line.get("foreign", ())),
            **carried,
        )
        yield _record_of(line, plan)


def _reading(value: Any) -> float | None:
    if value is None:
        return None
    return float(value)


def _record_of(line: dict[str, Any], plan: Plan) -> Record:
    absent = set(line.get("absent", ()))
    sketch = None
    if "sketch" in line:
        sketch = Sketch(*line["sketch"])
    record = Record(
        plan=plan,
        active=tuple(sensor for sensor in plan.senders if sensor not in absent),
        tallies={name: Tally(m["errors"], m["trials"], *m["sums"]) for name, m in line["metrics"].items()},
        energy=line["energy"],
        digest=line["digest"],
        events=tuple(line.get("events", ())),
        learnt=dict(line.get("learnt", {})),
        sketch=sketch,
        foreign_bytes=index(line.get("foreign_bytes", 0)),
    )
    _check(record, line["active"])
    return record


def _check(record: Record, sensors: int) -> None:
    if len(record.energy) != sensors:
        raise ValueError("there is not one energy for each sensor")
    if record.foreign_bytes < 0:
        raise ValueError("a size is negative")
    if len(bytes.fromhex(record.digest)) != hashlib.sha256().digest_size:
        raise ValueError("the digest has another length")
    for numbers in (record.energy, record.sketch or (), *record.tallies.values()):
        sum(numbers)  # raises TypeError for anything else
