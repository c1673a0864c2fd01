"""A round as a line of `rounds.jsonl`, and back. A line repeats settings and roster only when they change."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cophase_core.arrays import Array, label_type
from cophase_core.config.commands import Misbehaviour
from cophase_core.config.settings import Settings
from cophase_core.rounds import Clock, Event, LiveSample, Plan
from cophase_fusion.runlog.sketch import Sketch
from cophase_fusion.scoring.tally import Tallies, Tally

NO_DECISIONS = hashlib.sha256().hexdigest()
_ESTIMATE_TYPES = {"f": np.float64, "c": np.complex128}


def chained(digest: str, decisions: Array, alphabet: int, revision: int) -> str:
    """SHA-256 of the digest so far and a round's decisions, so that a restarted center can extend it.

    `revision` is that of the run. Before 2, integers too large for the alphabet's labels lost their upper bytes.
    """
    stored_as = _ESTIMATE_TYPES.get(decisions.dtype.kind) or label_type(alphabet)
    if revision >= 2 and not _fit(decisions, stored_as):
        stored_as = np.int64
    values = np.ascontiguousarray(decisions, np.dtype(stored_as).newbyteorder("<"))
    chain = hashlib.sha256(bytes.fromhex(digest))
    chain.update(values.ravel().data)
    return chain.hexdigest()


def _fit(decisions: Array, stored_as: Any) -> bool:
    if decisions.dtype.kind not in "iu" or np.can_cast(decisions.dtype, stored_as):
        return True
    limits = np.iinfo(stored_as)
    return bool(limits.min <= decisions.min(initial=0) and decisions.max(initial=0) <= limits.max)


@dataclass(frozen=True)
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

    def line(self, previous: "Record | None") -> dict[str, Any]:
        plan, before = self.plan, previous.plan if previous else None
        optional = {
            "settings": None if before and before.settings.data == plan.settings.data else plan.settings.data,
            "senders": None if before and before.senders == plan.senders else plan.senders,
            "faults": None if (before.faults if before else {}) == plan.faults else faults_data(plan),
            "fresh": plan.fresh or None,
            "absent": sorted(set(plan.senders).difference(self.active)) or None,
            "payload_offset": plan.payload_offset or None,
            "readings": _readings_data(plan.readings, before) if plan.readings else None,
            "events": self.events or None,
            "learnt": self.learnt or None,
            "sketch": self.sketch,
        }
        return {
            "round": plan.clock.round,
            "active": len(self.active),
            "blocks": plan.clock.blocks,
            "metrics": {
                name: {
                    "value": tally.value,
                    "errors": tally.errors,
                    "trials": tally.trials,
                    "sums": tally.further_sums(),
                }
                for name, tally in self.tallies.items()
                if tally.trials
            },
            "energy": self.energy,
            "digest": self.digest,
            **{key: value for key, value in optional.items() if value is not None},
        }


def _readings_data(sample: LiveSample, before: Plan | None) -> dict[str, Any]:
    is_known = before and before.readings and before.readings.devices == sample.devices
    return {"time": sample.time, "values": sample.values, **({} if is_known else {"devices": sample.devices})}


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
        if "faults" in line:
            carried["faults"] = {int(sensor): Misbehaviour(**fault) for sensor, fault in line["faults"].items()}
        readings = None
        if "readings" in line:
            devices = tuple(line["readings"].get("devices", devices))
            values = tuple(None if value is None else float(value) for value in line["readings"]["values"])
            readings = LiveSample(str(line["readings"]["time"]), values, devices)
        clock = Clock(seed, round, first_block, line["blocks"])
        first_block += clock.blocks
        fresh, payload_offset = tuple(line.get("fresh", ())), line.get("payload_offset", 0)
        plan = Plan(clock, fresh=fresh, payload_offset=payload_offset, readings=readings, **carried)
        absent = set(line.get("absent", ()))
        record = Record(
            plan=plan,
            active=tuple(sensor for sensor in plan.senders if sensor not in absent),
            tallies={name: Tally(m["errors"], m["trials"], *m["sums"]) for name, m in line["metrics"].items()},
            energy=line["energy"],
            digest=line["digest"],
            events=tuple(line.get("events", ())),
            learnt=dict(line.get("learnt", {})),
            sketch=Sketch(*line["sketch"]) if "sketch" in line else None,
        )
        _check(record, line["active"])
        yield record


def _check(record: Record, sensors: int) -> None:
    if len(record.energy) != sensors:
        raise ValueError("there is not one energy for each sensor")
    if len(bytes.fromhex(record.digest)) != hashlib.sha256().digest_size:
        raise ValueError("the digest has another length")
    for numbers in (record.energy, record.sketch or (), *record.tallies.values()):
        sum(numbers)  # raises TypeError for anything else
