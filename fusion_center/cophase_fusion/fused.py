"""The `fused` topic: what the center made of a round's readings, live or from a table."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cophase_core.protocol.codec import to_json
from cophase_core.rounds import Reception
from cophase_core.sensing.votes import unpack_texts

Json = dict[str, Any]


def fused_messages(reception: Reception, columns: Mapping[str, Sequence[Any]], most_bytes: int) -> Iterator[bytes]:
    """A round's messages, from the `columns` that it added to `estimates.csv` or `decisions.csv`.

    There is one, unless the rows of a table need more than `most_bytes`. Each leads with its last row.
    """
    plan = reception.plan
    if not plan.settings.readings or "has_value" not in reception.truth.facts:
        return
    rows = _rows(reception, columns)
    if plan.settings.live_readings:
        yield to_json({"round": plan.clock.round, **rows[-1]})
        return
    numbered = [{"row": number, **row} for number, row in enumerate(rows, plan.clock.first_block + 1)]
    yield from _in_parts(plan.clock.round, numbered, most_bytes)


def _rows(reception: Reception, columns: Mapping[str, Sequence[Any]]) -> list[Json]:
    """The result of each block.

    With no reading, the center has only noise to go by. Then `value` is null, so that nothing acts on it.
    """
    facts = reception.truth.facts
    times = unpack_texts(facts["times"])
    has_answered = np.isin(reception.plan.senders, reception.active)
    counts = facts["has_value"][has_answered].sum(axis=0).tolist()
    empty = [""] * len(times)
    values = columns.get("estimate", columns.get("decision", empty))
    truths = columns.get("truth", empty)
    rows = []
    for time, value, truth, sensors in zip(times, values, truths, counts, strict=True):
        row = {"time": time, "value": None, "truth": None, "sensors": sensors}
        if sensors and value != "":
            row["value"] = value
        if truth != "":
            row["truth"] = truth
        rows.append(row)
    return rows


def _in_parts(round: int, rows: list[Json], most_bytes: int) -> Iterator[bytes]:
    message = to_json({"round": round, **rows[-1], "rows": rows})
    if len(message) <= most_bytes or len(rows) == 1:
        yield message
        return
    half = len(rows) // 2
    yield from _in_parts(round, rows[:half], most_bytes)
    yield from _in_parts(round, rows[half:], most_bytes)
