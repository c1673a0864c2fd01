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
from cophase_channel.tables.table import Table, TableOptions, check_size
from cophase_core.errors import BadInput
from cophase_core.files.report import show_progress

_BATCH_ROWS = 512
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str)

Record = dict[str, Any]


def read_json_lines(path: Path, text: Iterable[str], total: int, options: TableOptions) -> Table:
    """A key that a line lacks is a missing value. `{"a": {"b": 1}}` has the column `a.b`."""
    columns: dict[str, TextColumn] = {}
    lines, skipped = array("i"), array("i")
    for batch in _batches(path, iter(text), lines, skipped):
        names = dict.fromkeys(chain.from_iterable(batch))
        check_size(path, len(lines), len(columns.keys() | names), sum(column.size for column in columns.values()))
        for name in names:
            column = columns.setdefault(name, TextColumn())
            column.pad(len(lines) - len(batch))
            cells = [record.get(name) for record in batch]
            column.extend([cell if type(cell) is str else cell_text(cell) for cell in cells])
        show_progress(path, f"line {lines[-1]:,} of {total:,}")
    if not columns:
        raise BadInput(f"{path} has no rows of data; it should hold a table of numbers")
    for column in columns.values():
        column.pad(len(lines))
    return Table(
        path,
        options,
        tuple(columns),
        list(columns.values()),
        np.frombuffer(lines, np.intc),
        origin="JSON Lines",
        skipped={"comment": np.frombuffer(skipped, np.intc)} if skipped else {},
    )


def _batches(path: Path, text: Iterator[str], lines: "array[int]", skipped: "array[int]") -> Iterator[list[Record]]:
    """The objects. Their lines are added to `lines`, and those of comments to `skipped`."""
    first = 1
    while batch := list(islice(text, _BATCH_ROWS)):
        if records := _flat_records(batch):
            lines.extend(range(first, first + len(batch)))
        if records or (records := list(_records(path, enumerate(batch, first), lines, skipped))):
            yield records
        first += len(batch)


def _flat_records(batch: list[str]) -> list[Record]:
    """The quick way, for lines that each hold one object with no other inside. Empty for any others."""
    text = ",".join(batch)
    if not text.startswith("{") or not text.count("{") == text.count("}\n,{") + 1 == len(batch):
        return []
    try:
        records: list[Record] = _DECODER.decode(f"[{text}]")
    except (ValueError, RecursionError):
        return []
    return records if len(records) == len(batch) and set(map(type, records)) == {dict} else []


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
                record = _flattened(record) if line.count("{") > 1 else record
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
        flat |= _flattened(value, f"{prefix}{key}.") if type(value) is dict else {prefix + key: value}
    return flat
