"""Finding the header and the first row of data among the first rows of a table. docs/files.md states the rule."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from cophase_channel.tables.cells.names import is_summary_label, is_unit, is_usual_name
from cophase_channel.tables.cells.numerals import SWITCH_WORDS, is_number, parse_number
from cophase_channel.tables.cells.timestamps import is_time
from cophase_channel.tables.table import TableOptions
from cophase_core.errors import BadInput
from cophase_core.text import folded

_MOST_UNITS_ROWS = 4


class Row(NamedTuple):
    """The cells of a row, and the line on which it starts."""

    line: int
    cells: list[str]


@dataclass
class Layout:
    """What the first rows of a table are."""

    header: Row | None
    titles: Sequence[Row]
    units: Sequence[Row]
    data: Sequence[Row]
    """At least one."""
    value_columns: list[int]
    """The columns that hold numbers or times."""
    warnings: list[str] = field(default_factory=list)
    has_quoted_labels: bool = False
    """Whether the data starts with a whole number in quotes beside bare ones, as R writes the names of rows."""


@lru_cache(2**12)
def is_value(cell: str) -> bool:
    """Whether a cell is a number, a time, or a word such as `on`."""
    return cell.lower() in SWITCH_WORDS or is_number(cell) or is_time(cell)


def used_width(cells: Sequence[str]) -> int:
    """The number of cells up to the last that holds anything."""
    return next((index for index in range(len(cells), 0, -1) if cells[index - 1]), 0)


def label_of(cells: Sequence[str]) -> str:
    return next(filter(None, cells), "")


def find_layout(path: Path, rows: Sequence[Row], options: TableOptions, comment: Row | None = None) -> Layout:
    """`comment` is the last comment above all rows, where NumPy and gnuplot put the names."""
    head = _Head(path, [row for row in rows if row.line <= (options.last_line or row.line)], options)
    header = head.header(comment)
    above = [row for row in head.rows if header and row.line < header.line]
    below = [row for row in head.rows if not header or row.line > header.line]
    if options.first_line is not None:
        start = sum(row.line < options.first_line for row in below)
    else:
        start = head.count_units(below) if header else head.count_titles(below)
    if start == len(below):
        raise BadInput(f"{path} has no rows of data; it should hold a table of numbers")
    titles, units = (above, below[:start]) if header else (below[:start], [])
    return Layout(header, titles, units, below[start:], head.value_columns, head.warnings)


class _Head:
    """The first rows of a table, and what the last of them show about its columns."""

    def __init__(self, path: Path, rows: Sequence[Row], options: TableOptions) -> None:
        self.rows, self._path, self._options = rows, path, options
        self.warnings: list[str] = []
        self._expected = {folded(name) for name in options.expected}
        found = [row for row in rows if any(map(is_value, row.cells))]
        # A list of settings above the header may be longer than the table, and must not pass for it.
        named = [row for row in rows if not any(map(is_value, row.cells)) and any(map(self._is_name, row.cells))]
        top = max(named, key=lambda row: (used_width(row.cells), -row.line)).line if named else 0
        top = options.header_line or top
        titles = {tuple(cells) for line, cells in found if line <= top}
        valued = [cells for _, cells in found if tuple(cells) not in titles] or [cells for _, cells in found]
        valued = [cells for cells in valued if not is_summary_label(label_of(cells))] or valued
        valued = valued[len(valued) // 2 :]
        weights: Counter[int] = Counter()
        for cells in valued:
            weights[len(cells)] += sum(map(is_value, cells))
        length = max(weights, key=lambda length: (weights[length], length), default=0)
        sample = [cells for cells in valued if len(cells) == length]
        self._width = max(map(used_width, sample), default=0)
        self.value_columns = [
            index
            for index, column in enumerate(zip(*sample, strict=True))
            if 3 * sum(map(is_value, column)) > sum(map(self._is_word, column))
        ]

    def header(self, comment: Row | None) -> Row | None:
        """Of the rows above the first plain row of data, the one that names the columns best."""
        if (line := self._options.header_line) is not None:
            given = next((row for row in (*self.rows, comment) if row and row.line == line), None)
            if line and not given:
                raise BadInput(f"{self._path} has no header on line {line}; correct `header_line`, which counts from 1")
            return given
        body = next((index for index, row in enumerate(self.rows) if self._is_plain_data(row.cells)), len(self.rows))
        above = [row for row in self.rows[:body] if row.line < (self._options.first_line or row.line + 1)]
        candidates = [row for row in above if self._could_be_header(row.cells)]
        candidates[1:] = [row for row in candidates[1:] if self._hits(row.cells) or not _are_units(row.cells)]
        if candidates:
            best = max(candidates, key=self._merit)
            if self._hits(best.cells) or not (comment and self._hits(comment.cells)):
                return best
        if comment and self._names_every_column(comment.cells):
            return comment
        return self._numeric_header(self.rows[body:]) if body < len(self.rows) else None

    def count_units(self, below: Sequence[Row]) -> int:
        """How many of the rows under the header hold units, or other words about the columns."""
        for index, (line, cells) in enumerate(below[:_MOST_UNITS_ROWS]):
            own = self._in_value_columns(cells)
            words = [cell for cell in own if self._is_word(cell) or cell == "-"]
            values = [cell for cell in own if is_value(cell)]
            known = _are_units(words)
            if not words or (values and not (known and set(values) == {"1"} and self._is_word(own[0]))):
                return index
            labels = {(c, cell) for c, cell in enumerate(cells) if self._is_word(cell) and c not in self.value_columns}
            later = (row.cells for row in below[index + 1 :] if labels.intersection(enumerate(row.cells)))
            recurs = any(map(self._is_plain_data, later))
            if recurs or (set(words) == {"-"} and not self._are_dashes_units(cells, below[index + 1 :])):
                return index
            if not any(map(is_unit, words)):
                self.warnings.append(
                    f"line {line} is skipped as a row of units; if it is data, list its words in `missing`"
                    if self._options.has_keys
                    else f"line {line} is skipped as a row of units"
                )
        return min(len(below), _MOST_UNITS_ROWS)

    def count_titles(self, rows: Sequence[Row]) -> int:
        """How many rows stand above the data of a table that has no header."""
        for index, (_, cells) in enumerate(rows):
            own = self._in_value_columns(cells)
            is_full = len(cells) >= self._width
            if self._is_plain_data(cells) or (own and is_value(own[0]) and len(cells) > 1):
                return index
            if is_full and (not any(map(self._is_word, cells)) or (all(own) and any(map(is_value, own)))):
                return index
        return len(rows)

    def _is_name(self, cell: str) -> bool:
        return folded(cell) in self._expected or is_usual_name(cell)

    def _is_word(self, cell: str) -> bool:
        return not self._options.is_missing(cell) and not is_value(cell)

    def _in_value_columns(self, cells: Sequence[str]) -> list[str]:
        return [cells[column] for column in self.value_columns if column < len(cells)]

    def _is_plain_data(self, cells: Sequence[str]) -> bool:
        own = self._in_value_columns(cells)
        filled = 2 * sum(map(bool, own)) > len(self.value_columns)
        return filled and any(map(is_value, own)) and not any(map(self._is_word, own))

    def _hits(self, cells: Sequence[str]) -> int:
        """How many expected names a row has. The usual names of columns count if it is as wide as the data."""
        words = {cell for cell in cells if not is_number(cell)}
        is_full = used_width(cells) >= self._width or (all(cells) and len(cells) == self._width - 1 > 2)
        return sum(folded(cell) in self._expected or (is_full and is_usual_name(cell)) for cell in words)

    def _could_be_header(self, cells: Sequence[str]) -> bool:
        own = self._in_value_columns(cells)
        starts_with_number = bool(own) and is_number(own[0]) and not self._is_word(cells[0])
        has_name = any(self._is_word(cell) and self._is_name(cell) for cell in own)
        if any(map(is_time, cells)) or (starts_with_number and not has_name):
            return False
        if self._hits(cells):
            return True
        is_wide = used_width(cells) >= max(self._width - 1, min(self._width, 2))
        return is_wide and (not self.value_columns or self._is_word(label_of(own)))

    def _merit(self, row: Row) -> tuple[int, int, int]:
        """Group names repeat or leave gaps. Of equal rows, the first with expected names wins, or else the last."""
        hits = self._hits(row.cells)
        names = len(set(filter(None, row.cells))) if used_width(row.cells) <= self._width + 1 else 0
        return hits, min(names, self._width), -row.line if hits or not self.value_columns else row.line

    def _names_every_column(self, cells: Sequence[str]) -> bool:
        is_data = any(map(is_value, self._in_value_columns(cells)[:1]))
        return used_width(cells) == self._width and not is_data

    def _are_dashes_units(self, cells: Sequence[str], below: Sequence[Row]) -> bool:
        """A row of dashes is one of missing values if it has a label, or if the data has dashes too."""
        return not any(self._is_word(cell) and not is_unit(cell) for cell in cells) and not any(
            "-" in row.cells for row in below
        )

    def _numeric_header(self, rows: Sequence[Row]) -> Row | None:
        """The first row, if its numbers are names: those of sensors, or the 0, 1, 2, … of pandas."""
        first, rest = rows[0], [row.cells for row in rows[1:] if len(row.cells) == len(rows[0].cells)]
        cells = first.cells[: used_width(first.cells)]
        if not rest or any(map(is_time, cells)):
            return None
        counts = [str(index) for index in range(len(cells) + 1)]
        if self._expected <= set(map(folded, cells)) and self._expected - set(counts[1:]):
            return first if all(map(is_number, self._expected)) else None
        labels = [row[0] for row in rest[:3]]
        is_index = labels == ["0", "1", "2"][: len(labels)] or all(map(is_time, labels))
        if not cells[0] and all(labels) and (cells[1:] == counts[:-2] or is_index):
            return first
        if self._is_word(cells[0]) and not re.search(r"\d", cells[0]) and all(re.search(r"\d", c) for c in labels):
            return first if is_usual_name(cells[0]) else None
        if not self._options.has_keys:
            return None
        if cells not in (counts[:-1], counts[1:]):
            self._refuse_serial_numbers(first.line, cells, rest)
            return None
        return first if self._counts_the_columns(first.line, cells, rest) else None

    def _refuse_serial_numbers(self, line: int, cells: list[str], rest: list[list[str]]) -> None:
        """A first row of different whole numbers, each far from the decimals under it, may name the sensors."""
        if len(set(cells)) < max(len(cells), 2) or not all(map(str.isdecimal, cells)) or len(rest) < 2:
            return
        for cell, column in zip(cells, zip(*rest, strict=True), strict=False):
            numbers = [parse_number(own.replace(",", "."), ".") or 0 for own in column if is_number(own)]
            if not numbers or all(map(str.isdecimal, column)):
                return
            if max(min(numbers) - int(cell), int(cell) - max(numbers)) <= 3 * (max(numbers) - min(numbers)) + 1:
                return
        raise BadInput(
            f"{self._path}:{line}: this row may be data, or the numbers of the sensors; {_header_or_data(line)}"
        )

    def _counts_the_columns(self, line: int, cells: list[str], rest: list[list[str]]) -> bool:
        """Whether a first row of 0, 1, 2, … is a header. It is refused if neither reading is likely."""
        columns = [[cell for cell in column if is_number(cell)] for column in zip(*rest, strict=True)][: len(cells)]
        numbers = [[parse_number(cell.replace(",", "."), ".") or 0 for cell in column] or [0] for column in columns]
        remedy = _header_or_data(line)
        is_header = len(cells) > 1 and not any(cell.lstrip("-").isdecimal() for column in columns for cell in column)
        is_typical = all(min(own) <= int(cell) <= max(own) for cell, own in zip(cells, numbers, strict=True))
        if not is_header and not is_typical and cells[0] == "0" and len(cells) > 1:
            raise BadInput(f"{self._path}:{line}: this row may be data, or the numbers of the columns; {remedy}")
        if len(cells) > 1 or not is_typical:
            self.warnings.append(f"line {line} is read as {'the header' if is_header else 'data'}; {remedy}")
        return is_header


def _header_or_data(line: int) -> str:
    return f"set `header_line` to {line} if it is the header, or to 0 if it is data"


def _are_units(cells: Sequence[str]) -> bool:
    return all(map(is_unit, filter(None, cells)))
