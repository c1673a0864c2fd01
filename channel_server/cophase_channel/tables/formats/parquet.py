"""Parquet files, through pyarrow, which the `parquet` extra installs."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from cophase_channel.tables.cells.names import SECONDS_IN
from cophase_channel.tables.cells.text_column import TextColumn
from cophase_channel.tables.table import Table, TableOptions, check_size, no_data
from cophase_core.errors import BadInput, short_repr
from cophase_core.files.compression import check_unpacked_size
from cophase_core.files.report import show_progress

_BATCH_ROWS = 4096
_PERIOD_UNITS = {
    frequency: unit
    for unit, frequencies in (
        *(("ns", "ns N"), ("us", "us U"), ("ms", "ms L"), ("s", "s S"), ("m", "min T"), ("h", "h H")),
        *(("D", "D"), ("M", "M"), ("3M", "Q-DEC"), ("Y", "Y-DEC A-DEC")),
    )
    for frequency in frequencies.split()
}
"""NumPy's unit for each frequency of pandas whose periods count from the start of 1970."""


def read_parquet(path: Path, raw: bytes, limit: int, options: TableOptions) -> Table:
    """The table in a Parquet file. Its rows count as lines, from 1. Columns of lists or structures are left out."""
    try:
        return _read(path, raw, limit, options)
    except (pa.ArrowException, OSError) as error:
        raise BadInput(f"{path} is not a sound Parquet file ({error!s:.200}); copy or export it again") from None


def _read(path: Path, raw: bytes, limit: int, options: TableOptions) -> Table:
    file = pq.ParquetFile(pa.BufferReader(raw))
    about = file.metadata
    fields = [field for field in file.schema_arrow if not pa.types.is_nested(field.type)]
    check_size(path, about.num_rows, len(fields))
    check_unpacked_size(path, sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups)), limit)
    if not about.num_rows or not fields:
        raise no_data(path)
    names = [field.name for field in fields]
    columns = [TextColumn() for _ in fields]
    periods = [_period_unit(path, field) for field in fields]
    # As dictionaries, texts that repeat take no memory before their size is checked.
    file = pq.ParquetFile(pa.BufferReader(raw), read_dictionary=names)
    for batch in file.iter_batches(_BATCH_ROWS, columns=names, use_threads=False):
        for column, values, period in zip(columns, batch.columns, periods, strict=True):
            cells = _cells(values, period)
            check_size(path, 1, text_bytes=sum(map(len, cells)))
            column.extend(cells)
        check_size(path, 1, text_bytes=sum(column.size for column in columns))
        show_progress(path, f"row {len(columns[0]):,} of {about.num_rows:,}")
    shown = tuple(map(_shown_name, names))
    units = tuple(map(_unit, fields))
    lines = np.arange(1, len(columns[0]) + 1, dtype=np.intc)
    return Table(path, options, shown, columns, lines, units=units, origin="Parquet")


def _shown_name(name: str) -> str:
    if name.startswith("__index_level_"):  # an unnamed index of pandas
        return ""
    return name


def _unit(field: Any) -> str:
    if pa.types.is_duration(field.type):
        return "s"
    return ""


def _period_unit(path: Path, field: Any) -> str | None:
    """What a column of pandas' periods counts. Its type shows only once pandas has registered it."""
    about = field.metadata or {}
    name = about.get(b"ARROW:extension:name")
    details = about.get(b"ARROW:extension:metadata", b"")
    if isinstance(field.type, pa.ExtensionType):
        name = field.type.extension_name.encode()
        details = field.type.__arrow_ext_serialize__()
    if name != b"pandas.period":
        return None
    frequencies: list[str] = re.findall(r'"freq": ?"\d*([^"]*)"', details.decode(errors="replace"))
    frequency = next(iter(frequencies), "")
    if frequency not in _PERIOD_UNITS:
        raise BadInput(
            f"{path}: the column {short_repr(field.name)} holds pandas periods of {short_repr(frequency)}, "
            "which cannot be read; convert them with `to_timestamp()` before saving"
        )
    return _PERIOD_UNITS[frequency]


def _cells(values: Any, period_unit: str | None) -> list[str]:
    if period_unit:
        return _period_starts(values, period_unit)
    return _texts(values)


def _period_starts(counts: Any, unit: str) -> list[str]:
    """The time at which each period starts, spelt at least to the day. Hours get their minutes."""
    if isinstance(counts, pa.ExtensionArray):
        counts = counts.storage
    starts = np.array(counts.to_pylist(), f"datetime64[{unit}]")
    coarsest = "datetime64[D]"
    if unit == "h":
        coarsest = "datetime64[m]"
    texts = np.datetime_as_string(starts.astype(np.promote_types(starts.dtype, coarsest)))
    cells: list[str] = np.where(np.isnat(starts), "", texts).tolist()
    return cells


def _seconds(ticks: int | None, per_second: int) -> str:
    if ticks is None:
        return ""
    return repr(ticks / per_second)


def _texts(values: Any) -> list[str]:
    if pa.types.is_dictionary(values.type):
        indices = values.indices.to_pylist()
        used = [index for index in dict.fromkeys(indices) if index is not None]
        texts = dict(zip(used, _texts(values.dictionary.take(pa.array(used, pa.int64()))), strict=True))
        return [texts.get(index, "") for index in indices]
    if pa.types.is_duration(values.type):
        per_second = round(1 / SECONDS_IN[values.type.unit])
        return [_seconds(ticks, per_second) for ticks in values.cast(pa.int64()).to_pylist()]
    if pa.types.is_binary(values.type):
        return [(value or b"").decode(errors="replace") for value in values.to_pylist()]
    return [text or "" for text in values.cast(pa.string()).to_pylist()]
