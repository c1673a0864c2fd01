"""Sorting the first rows of a table into titles, header, units and data. docs/files.md states the rule."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from cophase_channel.tables.cells.names import are_units, is_unit
from cophase_channel.tables.formats.head import Head
from cophase_channel.tables.formats.header import find_header
from cophase_channel.tables.formats.rows import Row, has_value, is_value
from cophase_channel.tables.table import TableOptions, no_data

_MOST_UNITS_ROWS = 4


@dataclass(kw_only=True)
class Layout:
    """What the first rows of a table are."""

    titles: Sequence[Row]
    header: Row | None
    units: Sequence[Row]
    data: Sequence[Row]
    """At least one."""
    value_columns: list[int]
    """The columns that hold numbers or times."""
    warnings: list[str] = field(default_factory=list)
    has_quoted_labels: bool = False
    """Whether the data starts with a whole number in quotes beside bare ones, as R writes the names of rows."""


def find_layout(path: Path, rows: Sequence[Row], options: TableOptions, comment: Row | None = None) -> Layout:
    """The layout of a table's first rows.

    `comment` is the last comment above all rows, where NumPy and gnuplot put the names.
    """
    if options.last_line:
        rows = [row for row in rows if row.line <= options.last_line]
    head = Head(path, rows, options)
    header = find_header(head, comment)
    if header:
        titles = [row for row in rows if row.line < header.line]
        below = [row for row in rows if row.line > header.line]
        units = below[: _count_units(head, below)]
        data = below[len(units) :]
    else:
        titles = list(rows[: _count_titles(head)])
        units = []
        data = list(rows[len(titles) :])
    if not data:
        raise no_data(path)
    return Layout(
        titles=titles, header=header, units=units, data=data, value_columns=head.value_columns, warnings=head.warnings
    )


def _count_titles(head: Head) -> int:
    """How many rows stand above the data of a table that has no header."""
    if head.options.first_line is not None:
        return _count_above(head.rows, head.options.first_line)
    for index, row in enumerate(head.rows):
        if _may_start_data(head, row.cells):
            return index
    return len(head.rows)


def _may_start_data(head: Head, cells: Sequence[str]) -> bool:
    own = head.in_value_columns(cells)
    starts_with_value = len(cells) > 1 and has_value(own[:1])
    if starts_with_value or head.is_plain_data(cells):
        return True
    if len(cells) < head.width:
        return False
    fills_value_columns = all(own) and has_value(own)
    return fills_value_columns or not any(map(head.is_word, cells))


def _count_units(head: Head, below: Sequence[Row]) -> int:
    """How many of the rows under the header hold units, or other words about the columns."""
    if head.options.first_line is not None:
        return _count_above(below, head.options.first_line)
    for index, row in enumerate(below[:_MOST_UNITS_ROWS]):
        words = [cell for cell in head.in_value_columns(row.cells) if head.is_word(cell) or cell == "-"]
        if not _is_units_row(head, row.cells, words, below[index + 1 :]):
            return index
        if not any(map(is_unit, words)):
            warning = f"line {row.line} is skipped as a row of units"
            if head.options.has_keys:
                warning += "; if it is data, list its words in `missing`"
            head.warnings.append(warning)
    return min(len(below), _MOST_UNITS_ROWS)


def _is_units_row(head: Head, cells: Sequence[str], words: Sequence[str], later: Sequence[Row]) -> bool:
    """Whether a row describes the columns. `words` are its words and dashes in the value columns."""
    if not words:
        return False
    own = head.in_value_columns(cells)
    values = set(filter(is_value, own))
    is_1_a_unit = values == {"1"} and are_units(words) and head.is_word(own[0])
    if values and not is_1_a_unit:
        return False
    if _has_label_of_data(head, cells, later):
        return False
    if set(words) == {"-"}:
        return _are_dashes_units(head, cells, later)
    return True


def _has_label_of_data(head: Head, cells: Sequence[str], later: Sequence[Row]) -> bool:
    """Whether a later row of data has one of this row's words in the same column, such as a sensor's name."""
    words = {(column, cell) for column, cell in enumerate(cells) if head.is_word(cell)}
    labels = {(column, cell) for column, cell in words if column not in head.value_columns}
    return any(labels.intersection(enumerate(row.cells)) and head.is_plain_data(row.cells) for row in later)


def _are_dashes_units(head: Head, cells: Sequence[str], later: Sequence[Row]) -> bool:
    """Whether dashes stand for no unit. They are missing values if their row has a label, or the data has dashes."""
    has_label = any(head.is_word(cell) and not is_unit(cell) for cell in cells)
    data_has_dashes = any("-" in row.cells for row in later)
    return not has_label and not data_has_dashes


def _count_above(rows: Sequence[Row], line: int) -> int:
    return sum(row.line < line for row in rows)
