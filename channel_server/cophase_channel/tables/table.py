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
        marks = [(code, decimal_mark([str(code)]) or ".") for code in self.missing]
        numbers = (parse_number(code, mark) if isinstance(code, str) else code for code, mark in marks)
        return [number for number in numbers if number is not None]

    def is_missing(self, cell: str) -> bool:
        return is_missing(cell) or (bool(self.missing_words) and folded(cell) in self.missing_words)

    def or_set(self, key: str) -> str:
        """The end of a remedy, where a key is another one."""
        return f", or set `{key}`" if self.has_keys else ""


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
        """As `find`, but the column must be there."""
        column = self.find(name)
        if column is None:
            remedy = suggest(name, [name for name in self.names if name][:30])
            cause = "" if self.has_header else ", since no header was found and its columns go by number"
            remedy += "" if self.has_header else self.options.or_set("header_line")
            raise BadInput(f"{self.path} has no column {short_repr(name)}{cause}; {remedy}")
        return column

    def unit(self, column: int) -> str:
        """A column's cell in the row of units, without brackets."""
        return folded(self.units[column]).strip("()[] -") if column < len(self.units) else ""

    def where(self, kept: Flags) -> "Table":
        """Some of the rows. The warnings are shared."""
        return replace(self, columns=[column.where(kept) for column in self.columns], lines=self.lines[kept])

    def numbers(self, column: int, words: Mapping[str, float] = SWITCH_WORDS, problem: str | None = None) -> Reals:
        """(rows,) finite values, with NaN for no value. Any other cell is refused, with `problem` if that is given."""
        values = self.numbers_or_inf(column, words)
        if len(wrong := np.flatnonzero(np.isinf(values))):
            remedy = f"write it like 1234{self._mark(column) or '.'}5, or empty the cell"
            remedy += ", or list it in `missing`" if self.options.has_keys else ""
            if self.separator is None and self.columns[column][wrong[0]].startswith("="):
                problem = "is a formula with no stored value; open and save the file in a spreadsheet program"
            raise self.error(int(wrong[0]), column, problem or f"is not a number; {remedy}")
        if self.options.missing_numbers:
            values[np.isin(values, self.options.missing_numbers)] = np.nan
        return values

    def numbers_or_inf(self, column: int, words: Mapping[str, float] = SWITCH_WORDS) -> Reals:
        """(rows,) values, with NaN for no value and infinity for a cell that is no number."""
        mark, values, start = self._mark(column), np.empty(len(self)), 0
        for chunk in self.columns[column].chunks():
            swapped = chunk.translate(_SWAP_MARKS) if mark == "," else chunk
            cells = cells_of(swapped)
            own = values[start : start + len(cells)]
            if not _fill_if_plain(own, swapped, cells):
                others: dict[str, float] = {}
                for cell in dict.fromkeys(_NOT_PLAIN.findall("\0" + swapped.decode())):
                    written = cell.encode().translate(_SWAP_MARKS).decode() if mark == "," else cell
                    others[cell] = self._value(written, mark or ".", words)
                    if mark is None and "," in cell and np.isfinite(others[cell]):
                        problem = "could have a decimal or a thousands comma; save the file with decimal points"
                        raise self.error(start + cells.index(cell), column, problem + self.options.or_set("decimal"))
                own[:] = np.fromiter(map(float, map(others.get, cells, cells)), float, len(cells))
            start += len(cells)
            show_progress(self.path, f"column {column + 1} of {len(self.names)}, {start / len(self):.0%}")
        cell = next(self._marked(column), "") if mark is None else ""
        if is_number(cell) and self._may_group_thousands(column):
            self.warn(
                f"{short_repr(cell)} in column {short_repr(self.names[column])} is read with a decimal point; "
                f"if the point groups thousands, remove it{self.options.or_set('decimal')}"
            )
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

    def _value(self, cell: str, mark: str, words: Mapping[str, float]) -> float:
        if self.options.is_missing(cell):
            return np.nan
        if self.separator is None and mark == "," and "." in cell and "," not in cell:
            mark = "."  # a true number, among text with decimal commas
        number = parse_number(cell, mark)
        return words.get(cell.lower(), np.inf) if number is None else number

    def _mark(self, column: int) -> str | None:
        """The decimal mark that a column shows, or else the one that the other columns show."""
        if self.separator is not None:
            return self.options.decimal or decimal_mark(self._marked(column)) or self._borrowed_mark(column)
        has_commas = any(b"," in chunk for chunk in self.columns[column].chunks())
        with_commas = (cell for cell in self._marked(column) if "," in cell)
        return decimal_mark(with_commas) or self.options.decimal if has_commas else "."

    def _borrowed_mark(self, column: int) -> str | None:
        """Any column may show that this one's marks are decimal. Only measurements show that they group thousands."""
        measured, other = (self.parent or self)._common_marks
        first = next(filter(is_number, self._marked(column)), None)
        return measured or (other if other and (first is None or other in first) else None)

    def _marked(self, column: int) -> Iterator[str]:
        """The cells with a point or a comma. Of a chunk in which none can show the decimal mark, only the first."""
        for chunk in self.columns[column].chunks():
            if b"." in chunk or b"," in chunk:
                cells = (cell for cell in cells_of(chunk) if "." in cell or "," in cell)
                yield from cells if _TELLING.search(chunk) else islice(cells, 1)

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


def _fill_if_plain(values: Reals, chunk: bytes, cells: list[str]) -> bool:
    """The quick way, for cells of digits, a point and a sign."""
    if chunk.translate(None, b"0123456789.-\0"):
        return False
    try:
        values[:] = np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return False
    return True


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
