"""Sorting the rows under a header into data, lines that are skipped by name, and lines that are refused."""

import re
from array import array
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from cophase_channel.tables.cells.names import (
    SENSOR_NAMES,
    is_summary_label,
    is_usual_name,
    words_of,
)
from cophase_channel.tables.cells.numerals import is_number
from cophase_channel.tables.cells.text_column import TextColumn
from cophase_channel.tables.cells.timestamps import is_time
from cophase_channel.tables.formats.column_names import column_names
from cophase_channel.tables.formats.layout import Layout
from cophase_channel.tables.formats.rows import Row, has_value, is_value, label_of, used_width
from cophase_channel.tables.formats.separators import SPACES
from cophase_channel.tables.table import Table, TableOptions, check_size, no_data
from cophase_core.errors import BadInput
from cophase_core.files.report import format_lines
from cophase_core.text import folded

_DIGITS = frozenset("0123456789")
_BATCH_CELLS = 2**13
_REMEMBERED_LABELS = 2**16
_PERCENTILE = re.compile(r"\d\d?%")


class TableBuilder:
    """Collects the rows of a table whose layout is known."""

    def __init__(self, path: Path, layout: Layout, options: TableOptions, separator: str | None) -> None:
        """`separator` is None for a sheet, whose cells cannot slip into another column."""
        self._path = path
        self._layout = layout
        self._options = options
        self._separator = separator
        self._last_line = options.last_line or 2**31
        self._names = column_names(path, layout, separator)
        self.width = len(self._names)
        check_size(path, 1, self.width)

        full_rows = [row.cells for row in layout.data if len(row.cells) == self.width]
        samples = dict(enumerate(zip(*full_rows, strict=True)))
        filled = [column for column, cells in samples.items() if any(cells)]
        self._first = next(iter(filled), 0)
        """The first column that holds anything."""
        self._word_columns = [column for column in filled if not has_value(samples[column])]
        valued = set(layout.value_columns)
        self._value_columns = [
            column for column, name in enumerate(self._names) if column in valued and not self._holds_labels(name)
        ]
        self._key = self._key_column(full_rows)
        """A row is plainly data if a number starts in this column, and its first cell is that or a known label."""
        self._header_words = _header_words(layout)
        self._preamble = _preamble(layout)

        self.skipped: dict[str, array[int]] = {}
        self._columns = [TextColumn() for _ in self._names]
        self._lines = array("i")
        self._short_lines = array("i")
        self._batch: list[list[str]] = []
        self._labels: set[str] = set()
        """First cells that rows of data have had."""
        self._pending: list[Row] = []
        """Rows with a label such as `total`, which are data after all if more data follows."""
        self._after_summary = False
        self._is_settled = True
        """Whether the last row was data."""

    def skip(self, line: int, kind: str) -> None:
        self.skipped.setdefault(kind, array("i")).append(line)

    def build(self, rows: Iterable[tuple[int, list[str]]]) -> Table:
        """The table of these rows, which start at the first row of data."""
        for row in self._layout.titles:
            self.skip(row.line, "title")
        for row in self._layout.units:
            self.skip(row.line, "units")
        batch_rows = max(64, _BATCH_CELLS // self.width)
        for line, cells in rows:
            if line > self._last_line:
                self.skip(line, "past `last_line`")
            elif (
                self._is_settled
                and len(cells) == self.width
                and cells[self._key][:1] in _DIGITS
                and (self._key == self._first or cells[self._first] in self._labels)
            ):
                self._batch.append(cells)
                self._lines.append(line)
            else:
                self._sort(Row(line, [cell.strip() for cell in cells]))
                self._is_settled = not self._pending and not self._after_summary
            if len(self._batch) >= batch_rows:
                self._flush()
        for row in self._pending:
            self._skip_last_summary(row)
        self._flush()
        return self._table()

    def add_plain(self, first_line: int, cells: list[str]) -> bool:
        """Add the cells of whole rows on successive lines at once, if every row is plainly data."""
        width = self.width
        end = first_line + len(cells) // width
        starts = {start.lstrip(" -")[:1] for start in {cell[:3] for cell in cells[self._key :: width]}}
        is_known = self._key == self._first or self._labels.issuperset(cells[self._first :: width])
        if not (self._is_settled and starts <= _DIGITS and is_known and end <= self._last_line):
            return False
        self._flush()
        for index, column in enumerate(self._columns):
            column.extend(cells[index::width])
        self._lines.extend(range(first_line, end))
        return True

    def _key_column(self, full_rows: Sequence[list[str]]) -> int:
        """The value column that best tells a row of data by its first character."""
        columns = self._value_columns
        if self._layout.header:
            # Under a name that is a number, a repeated header would pass for data.
            columns = [column for column in columns if not is_number(self._names[column])] or columns
        for column in columns:
            if column == self._first or all(cells[column][:1] in _DIGITS for cells in full_rows):
                return column
        return next(iter(columns), 0)

    def _holds_labels(self, name: str) -> bool:
        """Whether a column names the sensors of a long table, be it by numbers."""
        is_named = self._options.label_column is not None and folded(name) == folded(self._options.label_column)
        return is_named or (words_of(name) in SENSOR_NAMES and words_of(name) != "id")

    def _sort(self, row: Row) -> None:
        """Decide on a row that is not plainly data."""
        label = label_of(row.cells)
        header = self._layout.header
        is_word = not is_number(label) and not is_time(label) and not self._options.is_missing(label)
        if not label:
            self.skip(row.line, "empty")
        elif header and self._header_words and row.cells == header.cells:
            self.skip(row.line, "repeated header")
        elif is_word and (kind := self._kind_of(row, label)):
            self._after_summary |= kind == "summary"
            self.skip(row.line, kind)
        elif is_word and self._may_be_summary(row, label):
            self._pending.append(row)
        else:
            self._add_after_pending(row)

    def _add_after_pending(self, row: Row) -> None:
        """Add a row of data. The rows that waited before it are then data too."""
        if self._pending and not self._holds_labels(self._names[self._first]):
            self._layout.warnings.append(
                f"line {self._pending[0].line} is labelled like a summary, and is read as data since more follows; "
                f"remove such rows{self._options.or_set('last_line')}"
            )
        for pending in (*self._pending, row):
            self._add(pending)
        self._pending.clear()
        self._after_summary = False

    def _kind_of(self, row: Row, label: str) -> str | None:
        """What a row that starts with a word is, unless it may be data."""
        key = _key(row.cells)
        if key in self._preamble:
            return self._preamble[key]
        if len(key) > self.width and any(len(t) == len(key) and t[:2] == key[:2] for t in self._preamble):
            return "title"  # of a joined file, with another serial number or date in it
        if len(self._header_words.intersection(key)) > 1 and not has_value(row.cells):
            raise BadInput(
                f"{self._path}:{row.line}: this header differs from the first; save each table in a file of its own"
                + self._options.or_set("last_line")
            )
        if label.startswith("# ") and used_width(row.cells) == 1:
            return "comment"
        if row.cells.index(label) not in self._value_columns:
            return None
        is_summary = is_summary_label(label) or (self._after_summary and _PERCENTILE.fullmatch(label))
        if is_summary and self._options.last_line is None and not any(map(is_time, row.cells)):
            return "summary"
        is_too_narrow = self.width > 2 or (self.width == 2 and len(row.cells) == 1)
        is_sentence = label[0].isalpha() and " " in label
        if used_width(row.cells) == 1 and is_too_narrow and is_sentence:
            return "title"
        return None

    def _may_be_summary(self, row: Row, label: str) -> bool:
        """Whether a row is a summary unless data follows. In a column of names, `total` or `Max` may be a sensor."""
        is_summary = is_summary_label(label) or (self._pending and _PERCENTILE.fullmatch(label))
        if self._options.last_line is not None or label in self._labels or not is_summary:
            return False
        if any(label == label_of(other.cells) for other in self._pending):
            return False
        return not any(map(is_time, row.cells)) and folded(label) not in map(folded, self._options.expected)

    def _skip_last_summary(self, row: Row) -> None:
        """Skip a summary at the end. A whole row under a column of sensors' names cannot be told from a reading."""
        name = self._names[self._first]
        may_be_a_note = len(self._pending) == 1 and label_of(row.cells) in ("min", "max", "all", "range", "mode")
        is_whole = all(row.cells[self._first : self.width])
        if is_whole and (is_usual_name(name) or self._holds_labels(name) or may_be_a_note):
            remedy = f"remove the row if it is one, or else rename the sensor{self._options.or_set('last_line')}"
            if self._options.has_keys and self._holds_labels(name):
                raise BadInput(f"{self._path}:{row.line}: this row may be a summary or a reading; {remedy}")
            self._layout.warnings.append(f"line {row.line} is skipped as a summary; {remedy}")
        self.skip(row.line, "summary")

    def _add(self, row: Row) -> None:
        line, cells = row
        if len(cells) != self.width:
            cells = self._fitted(row)
        self._batch.append(cells)
        self._lines.append(line)
        if self._key != self._first and len(self._labels) < _REMEMBERED_LABELS:
            self._labels.add(cells[self._first])

    def _fitted(self, row: Row) -> list[str]:
        """The cells of a row that is longer or shorter than the table is wide, if it is clear where they belong."""
        line, cells = row
        problem = f"{self._path}:{line}: {used_width(cells)} cells in a table of {self.width} columns"
        if used_width(cells) > self.width:
            raise BadInput(f"{problem}; check the row's separators")
        if len(cells) < self.width and self._separator is not None:
            has_slipped = any(is_number(cells[column]) for column in self._word_columns if column < len(cells))
            # Between spaces an empty cell leaves no trace, so a short row could lack any of its cells.
            if has_slipped or self._separator == SPACES:
                raise BadInput(f"{problem}; write NA for a missing value")
            self._short_lines.append(line)
        return (cells + [""] * self.width)[: self.width]

    def _flush(self) -> None:
        for column, cells in zip(self._columns, zip(*self._batch, strict=True), strict=False):
            column.extend(cells)
        self._batch.clear()
        check_size(self._path, len(self._lines), self.width, sum(column.size for column in self._columns))

    def _table(self) -> Table:
        layout = self._layout
        lines = np.frombuffer(self._lines, np.intc)
        if not len(lines):
            raise no_data(self._path)
        if len(self._short_lines) == len(lines):
            raise BadInput(
                f"{self._path}:{lines[0]}: every row has fewer cells than the header has names, so it is unclear "
                "which column is absent; remove its name from the header"
            )
        skipped = {kind: np.sort(np.frombuffer(own, np.intc)) for kind, own in self.skipped.items()}
        if "empty" in skipped:  # those around the table are of no interest
            skipped["empty"] = skipped["empty"][(skipped["empty"] > lines[0]) & (skipped["empty"] < lines[-1])]
        origin = "no header"
        if layout.header:
            origin = f"header on line {layout.header.line}"
        units: list[str] = []
        if layout.units:
            units = layout.units[0].cells
        table = Table(
            self._path,
            self._options,
            tuple(self._names),
            self._columns,
            lines,
            has_header=layout.header is not None,
            units=tuple(units),
            titles=" ".join(cell for row in layout.titles for cell in row.cells),
            separator=self._separator,
            origin=origin,
            skipped={kind: own for kind, own in skipped.items() if len(own)},
        )
        for warning in layout.warnings:
            table.warn(warning)
        if self._short_lines:
            table.warn(
                f"the cells that {format_lines(self._short_lines)} lack are taken to be the last ones; "
                "check that the file is whole, and write a separator for each empty cell"
            )
        return table


def _header_words(layout: Layout) -> set[str]:
    if layout.header is None:
        return set()
    return {folded(cell) for cell in layout.header.cells if cell and not is_value(cell)}


def _preamble(layout: Layout) -> dict[tuple[str, ...], str]:
    """The kind of each row above the data, by its `_key`. Files that were joined repeat those rows."""
    kinds = {_key(row.cells): "title" for row in layout.titles}
    for row in layout.units:
        if any(map(str.isalpha, "".join(row.cells))):
            kinds[_key(row.cells)] = "units"
    if layout.header and _header_words(layout):
        kinds[_key(layout.header.cells)] = "repeated header"
    return kinds


def _key(cells: Sequence[str]) -> tuple[str, ...]:
    return tuple(map(folded, cells[: used_width(cells)]))
