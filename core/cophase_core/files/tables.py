"""The one reader of text tables, as spreadsheets, R, loggers and people save them.

What a file marks, or what can be read in one way only, is read. Anything else is refused with its
line, since a wrong guess would silently change a number.
"""

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from cophase_core import limits
from cophase_core.arrays import Array, Labels, Reals
from cophase_core.errors import BadInput, short_repr, suggest
from cophase_core.files.inputs import read_text
from cophase_core.files.numerals import decimal_mark, is_missing, parse_number
from cophase_core.files.table_layout import (
    SPACES,
    Row,
    find_header,
    find_separator,
    folded,
    split,
    used_width,
    usual_width,
)

_HEAD_LINES = 100
_CHUNK_CELLS = 2**18
_COMMENTS = ("#", "%", "```")
_TOTALS = frozenset({"total", "totals", "sum", "mean", "average", "grand total"})

Numbered = Sequence[tuple[int, str]]
"""Lines of text, each after its number in the file."""


@dataclass(frozen=True, eq=False)
class Table:
    """The cells of a text table, with its header and the line of each row."""

    path: Path
    names: tuple[str, ...]
    """As the header spells them. Without a header the columns are called 1, 2, 3, …"""
    has_header: bool
    cells: Array
    """(rows, columns) of trimmed text; at least one row."""
    lines: Labels
    """(rows,): where in the file each row stands, for messages."""

    def __len__(self) -> int:
        return len(self.cells)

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

    def column(self, name: str) -> int:
        """As `find`, but the column must be there."""
        column = self.find(name)
        if column is None:
            remedy = suggest(name, [name for name in self.names if name][:30])
            cause = "" if self.has_header else ", since it has no header and its columns go by number"
            raise BadInput(f"{self.path} has no column {short_repr(name)}{cause}; {remedy}")
        return column

    def texts(self, column: int) -> list[str]:
        texts: list[str] = self.cells[:, column].tolist()
        return texts

    def numbers(self, column: int) -> Reals:
        """(rows,) finite values, with NaN where a cell is empty or says NA."""
        texts = self.texts(column)
        distinct = dict.fromkeys(texts)
        mark = decimal_mark(distinct) or self._decimal_mark
        values: dict[str, float] = {}
        for text in distinct:
            value = np.nan if is_missing(text) else parse_number(text, mark or ".")
            if value is None:
                example = f"write it like 1234{mark or '.'}5, or empty the cell"
                raise self.error(texts.index(text), column, f"is not a number; {example}")
            if mark is None and "," in text:
                problem = "could have a decimal or a thousands comma; save the file with decimal points"
                raise self.error(texts.index(text), column, problem)
            values[text] = value
        return np.array([values[text] for text in texts], float)

    def error(self, row: int, column: int, problem: str) -> BadInput:
        """An error that points at a cell."""
        cell = f"{short_repr(self.cells[row, column])} in column {short_repr(self.names[column])}"
        return BadInput(f"{self.path}:{self.lines[row]}: {cell} {problem}")

    @cached_property
    def _columns(self) -> dict[str, list[int]]:
        columns: dict[str, list[int]] = {}
        for column, name in enumerate(self.names):
            columns.setdefault(folded(name), []).append(column)
        return columns

    @cached_property
    def _decimal_mark(self) -> str | None:
        return decimal_mark(self.cells[: 10 * _HEAD_LINES].ravel().tolist())


def read_table(path: Path, expected: Collection[str] = (), limit: int = limits.INPUT_BYTES) -> Table:
    """Read a table. `expected` lists names that its header may have, which tell it from a title."""
    text = read_text(path, limit)
    numbered = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"\xa0')]
    declared = re.fullmatch(r'"?sep=([^"\w])"?', numbered[0][1].strip(" "), re.IGNORECASE) if numbered else None
    numbered = numbered[1:] if declared else numbered
    lines = [(number, line) for number, line in numbered if not _is_comment(line)]
    if not lines:
        raise BadInput(f"{path} is empty; it should hold a table")
    try:
        separator = declared[1] if declared else find_separator([line for _, line in lines[:_HEAD_LINES]])
        head = [split(line, separator) for _, line in lines[:_HEAD_LINES]]
        header, start = find_header(head, expected)
        if start >= len(lines):
            raise BadInput(f"{path} has no rows of data; it should hold a table of numbers")
        names = head[header] if header is not None else _commented_names(numbered, lines[start][0], separator)
        if header is None and len(names) != usual_width(head[start:]):
            names = []
        return _filled(path, names, lines[start:], separator)
    except csv.Error as error:
        raise BadInput(f"{path} cannot be read as a table: {error}; check its quotation marks") from None


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENTS) and not re.match(r"\s*(#N/A|[#%][,;\t])", line)


def _commented_names(numbered: Numbered, first_row: int, separator: str) -> Row:
    """The comment just above the data, which is where NumPy and gnuplot put the names."""
    above = [line for number, line in numbered[: 10 * _HEAD_LINES] if number < first_row]
    return split(above[-1].lstrip("#% "), separator) if above and _is_comment(above[-1]) else []


def _filled(path: Path, names: Row, lines: Numbered, separator: str) -> Table:
    while len(lines) > 1 and folded(next(filter(None, split(lines[-1][1], separator)), "")).rstrip(":") in _TOTALS:
        lines = lines[:-1]
    head = [row for _, row in islice(_rows(lines, separator), _HEAD_LINES)]
    skipped = int(bool(names) and _has_row_names(path, names, head, lines[0], separator))
    width = used_width(names) + skipped if names else max(map(len, head))
    chunks, numbers, rows = [], [], _rows(lines, separator)
    while chunk := list(islice(rows, max(1, _CHUNK_CELLS // width))):
        for number, row in chunk:
            if len(row) != width:
                # Between spaces an empty cell leaves no trace, so a short row could lack any of its cells.
                if used_width(row) > width or separator == SPACES:
                    remedy = "write NA for a missing value" if len(row) < width else "check the row's separators"
                    raise BadInput(f"{path}:{number}: {used_width(row)} cells in a table of {width} columns; {remedy}")
                row[:] = (row + [""] * width)[:width]
        chunks.append(np.strings.strip(np.array([row for _, row in chunk], np.dtypes.StringDType())[:, skipped:]))
        numbers += [number for number, _ in chunk]
    titles = names[: width - skipped] or [str(column + 1) for column in range(width)]
    return Table(path, tuple(titles), bool(names), np.concatenate(chunks), np.array(numbers))


def _rows(lines: Numbered, separator: str) -> Iterator[tuple[int, Row]]:
    if separator == SPACES:
        yield from ((number, split(line, SPACES)) for number, line in lines)
        return
    texts = (line.rstrip(" ") + "\n" for _, line in lines)
    reader, first = csv.reader(texts, delimiter=separator, skipinitialspace=True, strict=True), 0
    try:
        for row in reader:
            yield lines[first][0], row
            first = reader.line_num
    except csv.Error as error:
        raise csv.Error(f"line {lines[first][0]}: {error}") from None


def _has_row_names(path: Path, names: Row, head: Sequence[Row], first: tuple[int, str], separator: str) -> bool:
    """Whether each row starts with a label that the header has no name for, as R's `write.table` has it."""
    number, line = first
    quoted = bool(re.match(r'"\d+"', line)) and not line.rstrip().endswith('"')
    longer = 2 * sum(len(row) == len(names) + 1 for row in head) > len(head)
    if not longer or not (quoted or any(used_width(row) > used_width(names) for row in head)):
        return False
    split_decimals = separator == "," and not line.startswith('"') and not any("." in "".join(row) for row in head)
    if split_decimals or len({row[0] for row in head}) < len(head):
        raise BadInput(
            f"{path}:{number}: the rows have one cell more than the header; name every column, "
            "and separate the cells with a character that is not used within them"
        )
    return True
