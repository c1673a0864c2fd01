"""The `fused` topic: what the center made of a round's live readings."""

from collections.abc import Mapping, Sequence
from typing import Any

from cophase_core.rounds import LiveSample
from cophase_fusion.runlog.records import Record


def fused_result(record: Record, sample: LiveSample, rows: Mapping[str, Sequence[Any]]) -> dict[str, Any]:
    """The topic's message, made from the round's last row of `estimates.csv` or `decisions.csv`.

    With no reading, the center has only noise to go by. Then `value` is null, so that nothing acts on it.
    """
    last = {name: None if column[-1] == "" else column[-1] for name, column in rows.items()}
    heard = sum(sensor < len(sample.values) and sample.values[sensor] is not None for sensor in record.active)
    sensors = last.get("sensors", heard)
    value = None
    if sensors:
        value = last.get("estimate", last.get("decision"))
    return {
        "round": record.plan.clock.round,
        "time": sample.time,
        "value": value,
        "truth": last.get("truth"),
        "sensors": sensors,
    }
