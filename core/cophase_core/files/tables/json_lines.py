"""JSON Lines: an object on each line, whose keys are the columns."""

import json
from array import array
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from cophase_core.errors import BadInput
from cophase_core.files.report import show_progress
from cophase_core.files.tables.table import Table, TableOptions, check_size
from cophase_core.files.tables.text_column import TextColumn
from cophase_core.files.tables.typed_cells import cell_text

_BATCH_ROWS = 512


def read_json_lines(path: Path, text: Iterable[str], total: int, options: TableOptions) -> Table:
    """A key that a line lacks is a missing value. `{"a": {"b": 1}}` has the column `a.b`."""
    columns: dict[str, TextColumn] = {}
    lines, skipped = array("i"), array("i")
    records = _records(path, text, lines, skipped)
    while batch := list(islice(records, _BATCH_ROWS)):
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


def _records(path: Path, text: Iterable[str], lines: "array[int]", skipped: "array[int]") -> Iterator[dict[str, Any]]:
    """The objects. Their lines are added to `lines`, and those of comments to `skipped`."""
    decode = json.JSONDecoder(parse_float=str, parse_int=str).raw_decode
    for number, whole in enumerate(text, 1):
        line = whole.strip(" \t\n\x1a\x1e\ufeff")
        if line.startswith(("#", "//", "```")):
            skipped.append(number)
        elif line:
            try:
                record, end = decode(line)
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


def _flattened(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in record.items():
        flat |= _flattened(value, f"{prefix}{key}.") if type(value) is dict else {prefix + key: value}
    return flat
