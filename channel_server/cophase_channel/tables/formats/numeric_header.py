"""Telling whether the numbers in a table's first row are data, or the names of its columns."""

import re
from collections.abc import Sequence

from cophase_channel.tables.cells.names import is_usual_name
from cophase_channel.tables.cells.numerals import is_number, parse_ungrouped
from cophase_channel.tables.cells.timestamps import is_time
from cophase_channel.tables.formats.head import Head
from cophase_channel.tables.formats.rows import Row, used_width
from cophase_core.errors import BadInput
from cophase_core.text import folded

_DIGIT = re.compile(r"\d")

Column = Sequence[str]
"""The cells under one cell of the first row."""


def is_numeric_header(head: Head, first: Row, below: Sequence[Row]) -> bool:
    """Whether the first row's numbers are names: those of sensors, or the 0, 1, 2, … of pandas.

    Raises `BadInput` if the row may well be either.
    """
    cells = first.cells[: used_width(first.cells)]
    rest = [row.cells for row in below if len(row.cells) == len(first.cells)]
    if not rest or any(map(is_time, cells)):
        return False
    columns = list(zip(*rest, strict=True))[: len(cells)]
    from_0 = _counting(0, len(cells))
    from_1 = _counting(1, len(cells))
    # The columns of a table without a header are called 1, 2, 3, …, so those names tell nothing.
    if head.expected <= set(map(folded, cells)) and head.expected - set(from_1):
        return all(map(is_number, head.expected))
    labels = list(columns[0][:3])
    if not cells[0] and _has_index_of_pandas(cells[1:], labels):
        return True
    if head.is_word(cells[0]) and not _DIGIT.search(cells[0]) and all(map(_DIGIT.search, labels)):
        return is_usual_name(cells[0])
    if not head.options.has_keys:
        return False
    if cells in (from_0, from_1):
        return _counts_the_columns(head, first.line, cells, columns)
    if _may_be_serial_numbers(cells, columns):
        problem = "this row may be data, or the numbers of the sensors"
        raise BadInput(f"{head.path}:{first.line}: {problem}; {_remedy(first.line)}")
    return False


def _has_index_of_pandas(names: list[str], labels: list[str]) -> bool:
    """Whether a table with an empty corner has the labels of rows, or the names of columns, that pandas gives."""
    is_index = labels == _counting(0, len(labels)) or all(map(is_time, labels))
    return all(labels) and (is_index or names == _counting(0, len(names)))


def _may_be_serial_numbers(cells: list[str], columns: Sequence[Column]) -> bool:
    """Whether a first row has different whole numbers, each far from the decimals under it."""
    are_distinct = len(cells) > 1 and len(set(cells)) == len(cells)
    if not are_distinct or not all(map(str.isdecimal, cells)) or len(columns[0]) < 2:
        return False
    for cell, column in zip(cells, columns, strict=True):
        numbers = _numbers_in(column)
        if not numbers or all(map(str.isdecimal, column)):
            return False
        distance = max(min(numbers) - int(cell), int(cell) - max(numbers))
        spread = max(numbers) - min(numbers)
        if distance <= 3 * spread + 1:
            return False
    return True


def _counts_the_columns(head: Head, line: int, cells: list[str], columns: Sequence[Column]) -> bool:
    """Whether a first row of 0, 1, 2, … is a header. It is refused if neither reading is likely."""
    has_several = len(cells) > 1
    if has_several and not any(map(_has_whole_number, columns)):
        head.warnings.append(f"line {line} is read as the header; {_remedy(line)}")
        return True
    is_typical = all(map(_lies_within, cells, columns))
    if has_several and not is_typical and cells[0] == "0":
        raise BadInput(f"{head.path}:{line}: this row may be data, or the numbers of the columns; {_remedy(line)}")
    if has_several or not is_typical:
        head.warnings.append(f"line {line} is read as data; {_remedy(line)}")
    return False


def _has_whole_number(column: Column) -> bool:
    return any(is_number(cell) and cell.lstrip("-").isdecimal() for cell in column)


def _lies_within(cell: str, column: Column) -> bool:
    numbers = _numbers_in(column) or [0]
    return min(numbers) <= int(cell) <= max(numbers)


def _numbers_in(column: Column) -> list[float]:
    return [parse_ungrouped(cell) or 0 for cell in column if is_number(cell)]


def _counting(start: int, count: int) -> list[str]:
    return [str(number) for number in range(start, start + count)]


def _remedy(line: int) -> str:
    return f"set `header_line` to {line} if it is the header, or to 0 if it is data"
