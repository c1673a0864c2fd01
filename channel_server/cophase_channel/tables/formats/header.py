"""Finding the row that names a table's columns. docs/files.md states the rule."""

from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from cophase_channel.tables.cells.names import are_units, is_usual_name
from cophase_channel.tables.cells.numerals import is_number
from cophase_channel.tables.cells.timestamps import is_time
from cophase_channel.tables.formats.head import Head
from cophase_channel.tables.formats.numeric_header import is_numeric_header
from cophase_channel.tables.formats.rows import Row, has_value, label_of, used_width
from cophase_core.errors import BadInput
from cophase_core.text import folded


class _Merit(NamedTuple):
    """How well a row names the columns. Each field decides only between rows that are equal in those before it."""

    known_names: int
    distinct_names: int
    """The names of groups of columns repeat, or leave gaps."""
    place: int


def find_header(head: Head, comment: Row | None) -> Row | None:
    """Of the rows above the first plain row of data, the one that names the columns best.

    Failing that, it is the `comment` above all rows, or a first row whose numbers are names.
    """
    if head.options.header_line is not None:
        return _on_line(head, comment, head.options.header_line)
    above_data = list(takewhile(lambda row: not head.is_plain_data(row.cells), head.rows))
    best = max(_candidates(head, above_data), key=lambda row: _merit(head, row), default=None)
    comment_has_names = comment and _known_names(head, comment.cells)
    if best and (_known_names(head, best.cells) or not comment_has_names):
        return best
    if comment and _names_every_column(head, comment.cells):
        return comment
    data = head.rows[len(above_data) :]
    if data and is_numeric_header(head, data[0], data[1:]):
        return data[0]
    return None


def _on_line(head: Head, comment: Row | None, line: int) -> Row | None:
    """The header that `header_line` states. Line 0 means that there is none."""
    if line == 0:
        return None
    for row in (*head.rows, comment):
        if row and row.line == line:
            return row
    raise BadInput(f"{head.path} has no header on line {line}; correct `header_line`, which counts from 1")


def _candidates(head: Head, rows: Sequence[Row]) -> list[Row]:
    """The rows that could be the header. A row of units counts only if it is the first of them."""
    first_line = head.options.first_line
    found: list[Row] = []
    for row in rows:
        if first_line and row.line >= first_line:
            break
        is_units = are_units(row.cells) and not _known_names(head, row.cells)
        if _could_be_header(head, row.cells) and not (found and is_units):
            found.append(row)
    return found


def _could_be_header(head: Head, cells: Sequence[str]) -> bool:
    own = head.in_value_columns(cells)
    starts_with_number = bool(own) and is_number(own[0]) and not head.is_word(cells[0])
    has_name = any(head.is_word(cell) and head.is_name(cell) for cell in own)
    if any(map(is_time, cells)) or (starts_with_number and not has_name):
        return False
    if _known_names(head, cells):
        return True
    fewest_names = max(head.width - 1, min(head.width, 2))
    if used_width(cells) < fewest_names:
        return False
    return not head.value_columns or head.is_word(label_of(own))


def _known_names(head: Head, cells: Sequence[str]) -> int:
    """How many expected names a row has. The usual names of columns count if it is as wide as the data."""
    lacks_one_name = all(cells) and len(cells) == head.width - 1 and len(cells) > 2
    is_full = used_width(cells) >= head.width or lacks_one_name
    words = {cell for cell in cells if not is_number(cell)}
    return sum(folded(word) in head.expected or (is_full and is_usual_name(word)) for word in words)


def _merit(head: Head, row: Row) -> _Merit:
    """Of equal rows, the first wins if it has known names, and otherwise the one nearest to the data."""
    known_names = _known_names(head, row.cells)
    distinct_names = 0
    if used_width(row.cells) <= head.width + 1:
        distinct_names = min(len(set(filter(None, row.cells))), head.width)
    if known_names or not head.value_columns:
        return _Merit(known_names, distinct_names, place=-row.line)
    return _Merit(known_names, distinct_names, place=row.line)


def _names_every_column(head: Head, cells: Sequence[str]) -> bool:
    starts_with_value = has_value(head.in_value_columns(cells)[:1])
    return used_width(cells) == head.width and not starts_with_value
