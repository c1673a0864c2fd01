"""Sorting the rows under a header into data, lines that are skipped by name, and lines that are refused."""

import re
from array import array
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from cophase_channel.tables.cells.names import (
    DATE_NAMES,
    SENSOR_NAMES,
    is_summary_label,
    is_time_name,
    is_usual_name,
    words_of,
)
from cophase_channel.tables.cells.numerals import is_number
from cophase_channel.tables.cells.text_column import TextColumn
from cophase_channel.tables.cells.timestamps import is_time
from cophase_channel.tables.formats.layout import Layout, Row, is_value, label_of, used_width
from cophase_channel.tables.formats.separators import SPACES
from cophase_channel.tables.table import Table, TableOptions, check_size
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
        self._path, self._layout, self._options, self._separator = path, layout, options, separator
        self.skipped: dict[str, array[int]] = {}
        self._names = self._column_names()
        self.width = len(self._names)
        check_size(path, 1, self.width)
        self._columns = [TextColumn() for _ in self._names]
        self._lines, self._short_lines = array("i"), array("i")
        self._batch: list[list[str]] = []
        self._labels: set[str] = set()
        """First cells that rows of data have had."""
        self._pending: list[Row] = []
        """Rows with a label such as `total`, which are data after all if more data follows."""
        self._after_summary = False
        self._is_settled = True
        """Whether the last row was data."""
        full = [cells for _, cells in layout.data if len(cells) == self.width]
        self._first = next((c for c, column in enumerate(zip(*full, strict=True)) if any(column)), 0)
        """The first column that holds anything."""
        valued = set(layout.value_columns)
        self._value_columns = [
            column for column, name in enumerate(self._names) if column in valued and not self._holds_labels(name)
        ]
        # Under a name that is a number, a repeated header would pass for data.
        keys = [column for column in self._value_columns if not (layout.header and is_number(self._names[column]))]
        self._key = max(
            keys or self._value_columns,
            key=lambda column: column == self._first or all(cells[column][:1] in _DIGITS for cells in full),
            default=0,
        )
        """A row is plainly data if a number starts in this column, and its first cell is that or a known label."""
        self._last_line = options.last_line or 2**31
        self._preamble = {_key(row.cells): "title" for row in layout.titles}
        self._preamble |= {
            _key(row.cells): "units" for row in layout.units if any(map(str.isalpha, "".join(row.cells)))
        }
        self._header_words: set[str] = set()
        if layout.header:
            self._header_words = {folded(cell) for cell in layout.header.cells if cell and not is_value(cell)}
            self._preamble |= {_key(layout.header.cells): "repeated header"} if self._header_words else {}
        self._word_columns = [
            index
            for index, column in enumerate(zip(*full, strict=True))
            if any(column) and not any(map(is_value, column))
        ]

    def skip(self, line: int, kind: str) -> None:
        self.skipped.setdefault(kind, array("i")).append(line)

    def build(self, rows: Iterable[tuple[int, list[str]]]) -> Table:
        """The table of these rows, which start at the first row of data."""
        layout, width, batch, labels, add_line = self._layout, self.width, self._batch, self._labels, self._lines.append
        for kind, above in (("title", layout.titles), ("units", layout.units)):
            for row in above:
                self.skip(row.line, kind)
        key, first, batch_rows = self._key, self._first, max(64, _BATCH_CELLS // width)
        for line, cells in rows:
            if line > self._last_line:
                self.skip(line, "past `last_line`")
            elif (
                self._is_settled
                and len(cells) == width
                and cells[key][:1] in _DIGITS
                and (key == first or cells[first] in labels)
            ):
                batch.append(cells)
                add_line(line)
            else:
                self._sort(Row(line, [cell.strip() for cell in cells]))
                self._is_settled = not self._pending and not self._after_summary
            if len(batch) >= batch_rows:
                self._flush()
        for row in self._pending:
            self._skip_last_summary(row)
        self._flush()
        return self._table()

    def add_plain(self, first_line: int, cells: list[str]) -> bool:
        """Add the cells of whole rows on successive lines at once, if every row is plainly data."""
        width, end = self.width, first_line + len(cells) // self.width
        starts = {start.lstrip(" -")[:1] for start in {cell[:3] for cell in cells[self._key :: width]}}
        is_known = self._key == self._first or self._labels.issuperset(cells[self._first :: width])
        if not (self._is_settled and starts <= _DIGITS and is_known and end <= self._last_line):
            return False
        self._flush()
        for index, column in enumerate(self._columns):
            column.extend(cells[index::width])
        self._lines.extend(range(first_line, end))
        return True

    def _holds_labels(self, name: str) -> bool:
        """Whether a column names the sensors of a long table, be it by numbers."""
        is_named = self._options.label_column is not None and folded(name) == folded(self._options.label_column)
        return is_named or (words_of(name) in SENSOR_NAMES and words_of(name) != "id")

    def _sort(self, row: Row) -> None:
        """Decide on a row that is not plainly data."""
        label = label_of(row.cells)
        if not label:
            return self.skip(row.line, "empty")
        if self._layout.header and self._header_words and row.cells == self._layout.header.cells:
            return self.skip(row.line, "repeated header")
        is_word = not is_number(label) and not is_time(label) and not self._options.is_missing(label)
        if is_word and (kind := self._kind_of(row, label)):
            self._after_summary |= kind == "summary"
            return self.skip(row.line, kind)
        if is_word and self._may_be_summary(row, label):
            return self._pending.append(row)
        if self._pending and not self._holds_labels(self._names[self._first]):
            self._layout.warnings.append(
                f"line {self._pending[0].line} is labelled like a summary, and is read as data since more follows; "
                f"remove such rows{self._options.or_set('last_line')}"
            )
        for pending in (*self._pending, row):
            self._add(pending)
        self._pending.clear()
        self._after_summary = False
        return None

    def _kind_of(self, row: Row, label: str) -> str | None:
        """What a row that starts with a word is, unless it may be data."""
        key = _key(row.cells)
        if key in self._preamble:
            return self._preamble[key]
        if len(key) > self.width and any(len(t) == len(key) and t[:2] == key[:2] for t in self._preamble):
            return "title"  # of a joined file, with another serial number or date in it
        if len(self._header_words.intersection(key)) > 1 and not any(map(is_value, row.cells)):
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
        is_alone = used_width(row.cells) == 1 and self.width > (1 if len(row.cells) == 1 else 2)
        return "title" if is_alone and label[0].isalpha() and " " in label else None

    def _may_be_summary(self, row: Row, label: str) -> bool:
        """In a column of names, `total` or `Max` may be a sensor."""
        is_summary = is_summary_label(label) or (self._pending and _PERCENTILE.fullmatch(label))
        if self._options.last_line is not None or label in self._labels or not is_summary:
            return False
        if any(label == label_of(other.cells) for other in self._pending):
            return False
        return not any(map(is_time, row.cells)) and folded(label) not in map(folded, self._options.expected)

    def _skip_last_summary(self, row: Row) -> None:
        """A whole row under a column of sensors' names cannot be told from a reading."""
        name = self._names[self._first]
        may_be_a_note = len(self._pending) == 1 and label_of(row.cells) in ("min", "max", "all", "range", "mode")
        if (is_usual_name(name) or self._holds_labels(name) or may_be_a_note) and all(
            row.cells[self._first : self.width]
        ):
            remedy = f"remove the row if it is one, or else rename the sensor{self._options.or_set('last_line')}"
            if self._options.has_keys and self._holds_labels(name):
                raise BadInput(f"{self._path}:{row.line}: this row may be a summary or a reading; {remedy}")
            self._layout.warnings.append(f"line {row.line} is skipped as a summary; {remedy}")
        self.skip(row.line, "summary")

    def _add(self, row: Row) -> None:
        line, cells = row
        if len(cells) != self.width:
            is_short = len(cells) < self.width and self._separator is not None
            has_slipped = is_short and any(is_number(cells[c]) for c in self._word_columns if c < len(cells))
            # Between spaces an empty cell leaves no trace, so a short row could lack any of its cells.
            if used_width(cells) > self.width or has_slipped or (is_short and self._separator == SPACES):
                remedy = "write NA for a missing value" if is_short else "check the row's separators"
                raise BadInput(
                    f"{self._path}:{line}: {used_width(cells)} cells in a table of {self.width} columns; {remedy}"
                )
            if is_short:
                self._short_lines.append(line)
            cells = (cells + [""] * self.width)[: self.width]
        self._batch.append(cells)
        self._lines.append(line)
        if self._key != self._first and len(self._labels) < _REMEMBERED_LABELS:
            self._labels.add(cells[self._first])

    def _flush(self) -> None:
        for column, cells in zip(self._columns, zip(*self._batch, strict=True), strict=False):
            column.extend(cells)
        self._batch.clear()
        check_size(self._path, len(self._lines), self.width, sum(column.size for column in self._columns))

    def _table(self) -> Table:
        layout, lines = self._layout, np.frombuffer(self._lines, np.intc)
        if not len(lines):
            raise BadInput(f"{self._path} has no rows of data; it should hold a table of numbers")
        if len(self._short_lines) == len(lines):
            raise BadInput(
                f"{self._path}:{lines[0]}: every row has fewer cells than the header has names, so it is unclear "
                "which column is absent; remove its name from the header"
            )
        skipped = {kind: np.sort(np.frombuffer(own, np.intc)) for kind, own in self.skipped.items()}
        if "empty" in skipped:  # those around the table are of no interest
            skipped["empty"] = skipped["empty"][(skipped["empty"] > lines[0]) & (skipped["empty"] < lines[-1])]
        table = Table(
            self._path,
            self._options,
            tuple(self._names),
            self._columns,
            lines,
            has_header=layout.header is not None,
            units=tuple(layout.units[0].cells) if layout.units else (),
            titles=" ".join(cell for row in layout.titles for cell in row.cells),
            separator=self._separator,
            origin=f"header on line {layout.header.line}" if layout.header else "no header",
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

    def _column_names(self) -> list[str]:
        header, data = self._layout.header, self._layout.data
        widest = max(used_width(row.cells) for row in data)
        if header is None:
            if (
                (titles := self._layout.titles)
                and len(titles[-1].cells) > 1
                and any(map(is_time_name, titles[-1].cells))
            ):
                self._layout.warnings.append(
                    f"line {titles[-1].line} is skipped as a title, as it has too few names for the {widest} columns; "
                    "if it is the header, name every column"
                )
            return [str(column + 1) for column in range(widest)]
        names = header.cells[: used_width(header.cells)]
        if self._separator is None or len(header.cells) >= widest > len(names):
            return names + [""] * (widest - len(names))
        first = data[0].cells
        longer = [row.cells for row in data if len(row.cells) == len(header.cells) + 1]
        if 2 * len(longer) <= len(data) or widest <= len(names):
            return names
        is_split = self._separator == SPACES and len(first) > 1 and is_time(first[0]) and is_time(first[1])
        is_split &= not (words_of(names[0]) in DATE_NAMES and len(names) > 1 and is_time_name(names[1]))
        if not is_split and not self._are_row_names(names[0], longer):
            raise BadInput(
                f"{self._path}:{data[0].line}: the rows have one cell more than the header; name every column, "
                "and separate the cells with a character that is not used within them"
            )
        for row in self._layout.units:
            row.cells.insert(0, "")
        return ["", *names]

    def _are_row_names(self, first_name: str, rows: Sequence[list[str]]) -> bool:
        """Whether each row starts with a label that the header has no name for, as R's `write.table` has it."""
        labels = [cells[0] for cells in rows]
        if len(set(labels)) < len(labels):
            return False
        if self._layout.has_quoted_labels or (is_time(rows[0][1]) and not is_time(labels[0])):
            return True
        if is_usual_name(first_name) or (self._separator == "," and not any("." in "".join(row) for row in rows)):
            return False
        counts = [[str(start + index) for index in range(len(labels))] for start in (0, 1)]
        return labels in counts or not any(map(is_number, labels))


def _key(cells: Sequence[str]) -> tuple[str, ...]:
    return tuple(map(folded, cells[: used_width(cells)]))
