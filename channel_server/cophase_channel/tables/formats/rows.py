"""A row of cells, and the plain questions that are asked of one."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from cophase_channel.tables.cells.numerals import SWITCH_WORDS, is_number
from cophase_channel.tables.cells.timestamps import is_time


class Row(NamedTuple):
    """The cells of a row, and the line on which it starts."""

    line: int
    cells: list[str]


@lru_cache(2**12)
def is_value(cell: str) -> bool:
    """Whether a cell is a number, a time, or a word such as `on`."""
    return cell.lower() in SWITCH_WORDS or is_number(cell) or is_time(cell)


def has_value(cells: Iterable[str]) -> bool:
    return any(map(is_value, cells))


def used_width(cells: Sequence[str]) -> int:
    """The number of cells up to the last that holds anything."""
    for width in range(len(cells), 0, -1):
        if cells[width - 1]:
            return width
    return 0


def label_of(cells: Sequence[str]) -> str:
    """The first cell that holds anything."""
    return next(filter(None, cells), "")
