"""JSON Lines: an object on each line, whose keys are the columns."""

import json
from array import array
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from cophase_channel.tables.cells.text_column import TextColumn
from cophase_channel.tables.formats.typed_cells import cell_text
from cophase_channel.tables.table import Table, TableOptions, check_size, no_data
from cophase_core.errors import BadInput
from cophase_core.files.report import show_progress

_BATCH_ROWS = 512
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str)

Record = dict[str, Any]


def read_json_lines(path: Path, text: Iterable[str], total: int, options: TableOptions) -> Table:
    """The table in a text of about `total` lines.

    A key that a line lacks is a missing value. `{"a": {"b": 1}}` has the column `a.b`.
    """
    columns: dict[str, TextColumn] = {}
    lines = array("i")
    skipped = array("i")
    for batch in _batches(path, iter(text), lines, skipped):
        names = dict.fromkeys(chain.from_iterable(batch))
        check_size(path, len(lines), len(columns.keys() | names), sum(column.size for column in columns.values()))
        for name in names:
            column = columns.setdefault(name, TextColumn())
            column.pad(len(lines) - len(batch))
            cells = [record.get(name) for record in batch]
            # Nearly all cells are text, and a call for each would slow a large file.
            column.extend([cell if type(cell) is str else cell_text(cell) for cell in cells])
        show_progress(path, f"line {lines[-1]:,} of {total:,}")
    if not columns:
        raise no_data(path)
    for column in columns.values():
        column.pad(len(lines))
    table = Table(
        path,
        options,
        tuple(columns),
        list(columns.values()),
        np.frombuffer(lines, np.intc),
        origin="JSON Lines",
    )
    if skipped:
        table.skipped = {"comment": np.frombuffer(skipped, np.intc)}
    return table


def _batches(path: Path, text: Iterator[str], lines: "array[int]", skipped: "array[int]") -> Iterator[list[Record]]:
    """The objects in batches. Their lines are added to `lines`, and those of comments to `skipped`."""
    first = 1
    while batch := list(islice(text, _BATCH_ROWS)):
        records = _flat_records(batch)
        if records:
            lines.extend(range(first, first + len(batch)))
        else:
            records = list(_records(path, enumerate(batch, first), lines, skipped))
        if records:
            yield records
        first += len(batch)


def _flat_records(batch: list[str]) -> list[Record]:
    """The objects, read the quick way, if each line holds one with no other inside. Otherwise the list is empty."""
    text = ",".join(batch)
    if not text.startswith("{") or not text.count("{") == text.count("}\n,{") + 1 == len(batch):
        return []
    try:
        records: list[Record] = _DECODER.decode(f"[{text}]")
    except (ValueError, RecursionError):
        return []
    if len(records) != len(batch) or set(map(type, records)) != {dict}:
        return []
    return records


def _records(
    path: Path, numbered: Iterable[tuple[int, str]], lines: "array[int]", skipped: "array[int]"
) -> Iterator[Record]:
    for number, whole in numbered:
        line = whole.strip(" \t\n\x1a\x1e\ufeff")
        if line.startswith(("#", "//", "```")):
            skipped.append(number)
        elif line:
            try:
                record, end = _DECODER.raw_decode(line)
                if type(record) is not dict or line[end:] not in ("", ","):
                    raise ValueError("it holds something else")
                if line.count("{") > 1:
                    record = _flattened(record)
            except (ValueError, RecursionError) as error:
                cause = getattr(error, "msg", error)
                raise BadInput(
                    f"{path}:{number}: this line is not one JSON object ({cause}); mend it, or export the table "
                    "as JSON Lines or CSV"
                ) from None
            lines.append(number)
            yield record


def _flattened(record: Record, prefix: str = "") -> Record:
    flat: Record = {}
    for key, value in record.items():
        if type(value) is dict:
            flat |= _flattened(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat
