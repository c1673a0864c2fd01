"""A table once it is read: its columns of text, and their numbers."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, islice
from pathlib import Path

import numpy as np

from cophase_channel.tables.cells.names import is_usual_name, words_of
from cophase_channel.tables.cells.numerals import SWITCH_WORDS, decimal_mark, is_missing, is_number, parse_number
from cophase_channel.tables.cells.text_column import TextColumn, cells_of
from cophase_core import limits
from cophase_core.arrays import Array, Flags, Reals
from cophase_core.errors import BadInput, short_repr, suggest
from cophase_core.files.report import format_lines, show_progress
from cophase_core.text import folded

_SWAP_MARKS = bytes.maketrans(b".,", b",.")
_NOT_PLAIN = re.compile(r"\0(?!-?[0-9]{1,99}+(?:\.[0-9]++)?+(?:[eE][+-]?[0-9]{1,2})?+\0)([^\0]*+)(?=\0)")
"""Finds the cells that `float` alone should not read."""
_TELLING = re.compile(rb"[.,](?![0-9]{3}\0)|(?:^|[^0-9])0[0-9]*[.,]|[0-9]{4}[.,]|[^0-9][.,]")
"""Matches wherever a mark is not simply between one to three digits and three more."""


@dataclass(frozen=True)
class TableOptions:
    """What the caller knows about a table. The rest is guessed."""

    expected: tuple[str, ...] = ()
    """Names that the header may have, which tell it from a title."""
    label_column: str | None = None
    """The column that names each row's sensor, where a word such as `max` is no summary."""
    missing: tuple[float | str, ...] = ()
    """Further codes for no value."""
    header_line: int | None = None
    """0 if there is no header."""
    first_line: int | None = None
    last_line: int | None = None
    """These two bound the data."""
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    has_keys: bool = True
    """Whether scenario keys can set these options, so that a message may name them."""

    @cached_property
    def missing_words(self) -> frozenset[str]:
        return frozenset(folded(code) for code in self.missing if isinstance(code, str))

    @cached_property
    def missing_numbers(self) -> list[float]:
        return [number for number in map(_number_of_code, self.missing) if number is not None]

    def is_missing(self, cell: str) -> bool:
        return is_missing(cell) or (bool(self.missing_words) and folded(cell) in self.missing_words)

    def or_set(self, key: str) -> str:
        """The end of a remedy, where a key is another one."""
        if not self.has_keys:
            return ""
        return f", or set `{key}`"


@dataclass(eq=False)
class Table:
    """The cells of a table, with its header, the line of each row, and the lines that are no rows."""

    path: Path
    options: TableOptions
    names: tuple[str, ...]
    """As the header spells them. Without a header the columns are called 1, 2, 3, …"""
    columns: list[TextColumn]
    lines: Array
    """(rows,): where in the file each row stands. There is at least one."""
    has_header: bool = True
    units: tuple[str, ...] = ()
    """The first row of units, if there is one."""
    titles: str = ""
    """The text above the header."""
    separator: str | None = None
    """None if the format keeps numbers apart from text."""
    origin: str = ""
    """Where in the file the table was found, in words."""
    skipped: Mapping[str, Array] = field(default_factory=dict)
    """The lines of each kind that is not data."""
    warnings: list[str] = field(default_factory=list)
    parent: "Table | None" = None
    """The table that this is a part of, whose other cells may show the decimal mark."""

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that the table has, in any letter case."""
        for name in names:
            found = self._columns.get(folded(name), [])
            found = [column for column in found if self.names[column] == name] or found
            if len(found) > 1:
                raise BadInput(f"{self.path}: {len(found)} columns are called {short_repr(name)}; rename all but one")
            if found:
                return found[0]
        return None

    def called(self, *usual: str) -> list[int]:
        """The columns with these names but for punctuation, in the order of the names."""
        return [column for words in usual for column, own in enumerate(self._words) if own == words]

    def column(self, name: str) -> int:
        """The column with this name, which must be there."""
        column = self.find(name)
        if column is not None:
            return column
        problem = f"{self.path} has no column {short_repr(name)}"
        remedy = suggest(name, [name for name in self.names if name][:30])
        if not self.has_header:
            problem += ", since no header was found and its columns go by number"
            remedy += self.options.or_set("header_line")
        raise BadInput(f"{problem}; {remedy}")

    def unit(self, column: int) -> str:
        """A column's cell in the row of units, without brackets."""
        if column >= len(self.units):
            return ""
        return folded(self.units[column]).strip("()[] -")

    def where(self, kept: Flags) -> "Table":
        """Some of the rows. The warnings are shared."""
        return replace(self, columns=[column.where(kept) for column in self.columns], lines=self.lines[kept])

    def numbers(self, column: int, words: Mapping[str, float] = SWITCH_WORDS, problem: str | None = None) -> Reals:
        """(rows,) finite values, with NaN for no value. Any other cell is refused, with `problem` if that is given."""
        values = self.numbers_or_inf(column, words)
        wrong = np.flatnonzero(np.isinf(values))
        if len(wrong):
            raise self._no_number(int(wrong[0]), column, problem)
        if self.options.missing_numbers:
            values[np.isin(values, self.options.missing_numbers)] = np.nan
        return values

    def numbers_or_inf(self, column: int, words: Mapping[str, float] = SWITCH_WORDS) -> Reals:
        """(rows,) values, with NaN for no value and infinity for a cell that is no number."""
        mark = self._mark(column)
        values = np.empty(len(self))
        start = 0
        for chunk in self.columns[column].chunks():
            with_points = _swapped_if_comma(chunk, mark)
            cells = cells_of(with_points)
            own = values[start : start + len(cells)]
            if not _fill_if_plain(own, with_points, cells):
                others = self._other_values(with_points, mark, words)
                if mark is None:
                    self._refuse_commas(others, cells, start, column)
                own[:] = np.fromiter(map(float, map(others.get, cells, cells)), float, len(cells))
            start += len(cells)
            show_progress(self.path, f"column {column + 1} of {len(self.names)}, {start / len(self):.0%}")
        if mark is None:
            self._warn_of_points(column)
        return values

    def error(self, row: int, column: int, problem: str) -> BadInput:
        """An error that points at a cell."""
        cell = f"{short_repr(self.columns[column][row])} in column {short_repr(self.names[column])}"
        return BadInput(f"{self.path}:{self.lines[row]}: {cell} {problem}")

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.path.name}: {text}")

    def describe_layout(self) -> str:
        """Where the header is and which lines were skipped, for a report."""
        skipped = ", ".join(f"{format_lines(list(lines))} ({kind})" for kind, lines in self.skipped.items())
        return f"{self.origin}; skipped {skipped or 'no line'}"

    def _no_number(self, row: int, column: int, problem: str | None) -> BadInput:
        if self.separator is None and self.columns[column][row].startswith("="):
            problem = "is a formula with no stored value; open and save the file in a spreadsheet program"
        elif problem is None:
            problem = f"is not a number; write it like 1234{self._mark(column) or '.'}5, or empty the cell"
            if self.options.has_keys:
                problem += ", or list it in `missing`"
        return self.error(row, column, problem)

    def _other_values(self, with_points: bytes, mark: str | None, words: Mapping[str, float]) -> dict[str, float]:
        """The value of each cell of a chunk that `float` alone should not read."""
        values = {}
        for cell in dict.fromkeys(_NOT_PLAIN.findall("\0" + with_points.decode())):
            written = _swapped_if_comma(cell.encode(), mark).decode()
            values[cell] = self._value(written, mark or ".", words)
        return values

    def _refuse_commas(self, values: Mapping[str, float], cells: list[str], first_row: int, column: int) -> None:
        """Refuse a number with a comma, in a column whose decimal mark is unknown."""
        for cell, value in values.items():
            if "," in cell and np.isfinite(value):
                problem = "could have a decimal or a thousands comma; save the file with decimal points"
                raise self.error(first_row + cells.index(cell), column, problem + self.options.or_set("decimal"))

    def _warn_of_points(self, column: int) -> None:
        """Warn of a number with a point that may group thousands, in a column whose decimal mark is unknown."""
        cell = next(self._marked(column), "")
        if is_number(cell) and self._may_group_thousands(column):
            self.warn(
                f"{short_repr(cell)} in column {short_repr(self.names[column])} is read with a decimal point; "
                f"if the point groups thousands, remove it{self.options.or_set('decimal')}"
            )

    def _value(self, cell: str, mark: str, words: Mapping[str, float]) -> float:
        if self.options.is_missing(cell):
            return np.nan
        if self.separator is None and mark == "," and "." in cell and "," not in cell:
            mark = "."  # a true number, among text with decimal commas
        number = parse_number(cell, mark)
        if number is None:
            return words.get(cell.lower(), np.inf)
        return number

    def _mark(self, column: int) -> str | None:
        """The decimal mark that a column shows, or else the one that the other columns show."""
        if self.separator is not None:
            return self.options.decimal or decimal_mark(self._marked(column)) or self._borrowed_mark(column)
        if not any(b"," in chunk for chunk in self.columns[column].chunks()):
            return "."
        with_commas = (cell for cell in self._marked(column) if "," in cell)
        return decimal_mark(with_commas) or self.options.decimal

    def _borrowed_mark(self, column: int) -> str | None:
        """The decimal mark that the other columns show.

        Any column may show that this one's marks are decimal. Only measurements show that they group thousands.
        """
        of_measurements, of_any = (self.parent or self)._common_marks
        if of_measurements:
            return of_measurements
        first = next(filter(is_number, self._marked(column)), None)
        if of_any and (first is None or of_any in first):
            return of_any
        return None

    def _marked(self, column: int) -> Iterator[str]:
        """The cells with a point or a comma. Of a chunk in which none can show the decimal mark, only the first."""
        for chunk in self.columns[column].chunks():
            if b"." in chunk or b"," in chunk:
                cells = (cell for cell in cells_of(chunk) if "." in cell or "," in cell)
                if _TELLING.search(chunk):
                    yield from cells
                else:
                    yield from islice(cells, 1)

    @cached_property
    def _common_marks(self) -> tuple[str | None, str | None]:
        """The decimal mark that the measurements show, and the one that any column does.

        A cell with several marks may be an address or a date, and so does not count.
        """
        heads = [[cell for cell in column.head(1000) if not self.options.is_missing(cell)] for column in self.columns]
        expected = set(map(folded, self.options.expected))
        is_asked = [folded(name) in expected and not is_usual_name(name) for name in self.names]
        if not any(is_asked):  # a version number is the same in every row
            is_asked = [
                not is_usual_name(name) and len(set(head)) > 1 and all(map(is_number, head))
                for name, head in zip(self.names, heads, strict=True)
            ]

        def mark_of(some: Iterable[list[str]]) -> str | None:
            return decimal_mark(cell for head in some for cell in head if cell.count(".") + cell.count(",") == 1)

        return mark_of(compress(heads, is_asked)), mark_of(heads)

    def _may_group_thousands(self, column: int) -> bool:
        """Whether points that are read as decimal stand where a German spreadsheet would group thousands."""
        has_hundreds = any(re.fullmatch(r"-?[1-9]\d\d", cell) for cell in self.columns[column].head(1000))
        return self.separator == ";" or (self.separator not in (",", None) and has_hundreds)

    @cached_property
    def _words(self) -> list[str]:
        return list(map(words_of, self.names))

    @cached_property
    def _columns(self) -> dict[str, list[int]]:
        columns: dict[str, list[int]] = {}
        for column, name in enumerate(self.names):
            columns.setdefault(folded(name), []).append(column)
        return columns


def _number_of_code(code: float | str) -> float | None:
    """The number that a code for no value stands for, if it is one."""
    if isinstance(code, str):
        return parse_number(code, decimal_mark([code]) or ".")
    return code


def _swapped_if_comma(text: bytes, mark: str | None) -> bytes:
    """The text with points and commas swapped, if the decimal mark is the comma."""
    if mark == ",":
        return text.translate(_SWAP_MARKS)
    return text


def _fill_if_plain(values: Reals, chunk: bytes, cells: list[str]) -> bool:
    """Fill in the values the quick way, if all cells are of digits, a point and a sign."""
    if chunk.translate(None, b"0123456789.-\0"):
        return False
    try:
        values[:] = np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return False
    return True


def no_data(path: Path) -> BadInput:
    return BadInput(f"{path} has no rows of data; it should hold a table of numbers")


def check_size(path: Path, lines: int, columns: int = 1, text_bytes: int = 0) -> None:
    """Refuse a table that is past a limit, as soon as that shows."""
    for count, limit, what in (
        (lines, limits.TABLE_LINES, "lines"),
        (columns, limits.TABLE_COLUMNS, "columns"),
        (lines * columns, limits.TABLE_CELLS, "cells"),
        (text_bytes, limits.TABLE_TEXT_BYTES, "bytes of text in its cells"),
    ):
        if count > limit:
            raise BadInput(f"{path} has more than {limit:,} {what}, which is the limit; use a part of it")
