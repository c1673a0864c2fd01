"""Finding the character that separates the cells of a text table."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import accumulate

from cophase_channel.tables.cells.names import is_usual_name
from cophase_channel.tables.formats.rows import has_value, is_value, used_width
from cophase_core.text import folded

SPACES = " "
"""The separator that stands for any run of white space."""

_CANDIDATES = ("\t", ";", "|", ",", SPACES)
"""Of two that fit equally well, the earlier is less likely to occur within a cell."""
_SAMPLE_LINES = 40
_WORD = re.compile(r'"((?:[^"]|"")*+)"|([^ \t\n]+)')
_DECIMAL = re.compile(r"\s*[+-]?\d+,\d+\s*")
_LINES_OF_A_CELL = 10
_QUOTED_BETWEEN_MARKS = re.compile(r'"[,;|]|[,;|]"')
_DIGIT = re.compile(r"\d")


def split_line(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [quoted.replace('""', '"') or bare for quoted, bare in _WORD.findall(line)]
    try:
        cells = next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a cell is too long
        return [line]
    return [cell.strip() for cell in cells]


def find_separator(lines: Sequence[str], expected: Collection[str]) -> str:
    """The separator that leaves most digits in cells that are values, and a header as wide as the rows."""
    names = set(map(folded, expected))
    lines = _whole_rows(lines)
    # A list of settings above the header may be longer than the table, and must not pass for it.
    headers = (index for index, line in enumerate(lines[:-1]) if _is_header(line, names))
    lines = lines[next(headers, 0) :]
    with_digits = [line for line in lines[len(lines) // 2 :] if _DIGIT.search(line)]
    tail = (with_digits or lines)[-_SAMPLE_LINES:]
    has_names = any("," in line and not _DECIMAL.fullmatch(line) for line in lines)
    if "," not in lines[0] and any(map(_DECIMAL.fullmatch, tail)) and not has_names:
        return ";"  # one column of decimal commas
    best = max(_CANDIDATES, key=lambda separator: _fit(lines, tail, separator, names))
    if not _fit(lines, tail, best, names):
        return ","
    if best == "\t" and not _is_even(tail, "\t") and _is_even(lines, SPACES):
        return SPACES  # columns that are aligned with several tabs
    return best


def _is_even(lines: Sequence[str], separator: str) -> bool:
    """Whether all lines have the same number of cells."""
    return len({len(split_line(line, separator)) for line in lines}) == 1


def _whole_rows(lines: Sequence[str]) -> list[str]:
    """Lines joined where a cell in quotes spans a few of them."""
    rows = []
    start = 0
    while start < len(lines):
        totals = accumulate(line.count('"') for line in lines[start : start + _LINES_OF_A_CELL])
        count = next((count for count, total in enumerate(totals, 1) if not total % 2), 1)
        rows.append(" ".join(lines[start : start + count]))
        start += count
    return rows


def _is_header(line: str, names: set[str]) -> bool:
    """Whether a line has several names and no number, whichever character parts them."""
    cells = [cell.strip(' "') for cell in re.split("[\t;|,]", line[:2000], maxsplit=20)[:20]]
    if cells[0][:1].isdecimal() or has_value(cells):
        return False
    return sum(map(bool, cells)) > 1 and any(folded(cell) in names or is_usual_name(cell) for cell in cells)


def _fit(lines: Sequence[str], tail: Sequence[str], separator: str, names: set[str]) -> float:
    """How well a separator fits the lines. It is 0 if the separator does not part most of the last ones."""
    if separator == SPACES and all(map(_QUOTED_BETWEEN_MARKS.search, tail)):
        return 0
    rows = [split_line(line, separator) for line in tail]
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    if 2 * widths.total() < len(rows):
        return 0
    width = max(widths, key=lambda width: (widths[width], width))
    values = "".join(cell for cells in rows for cell in cells if is_value(cell) and not cell.endswith(","))
    share = len(_DIGIT.findall(values)) / max(1, len(_DIGIT.findall("".join(tail))))
    as_wide = [
        cells
        for cells in (split_line(line, separator) for line in lines[: 5 * _SAMPLE_LINES])
        if len(cells) in (width - 1, width) or used_width(cells) == width
        if used_width(cells) > 1 and not all(is_value(cell) for cell in cells if cell)
    ]
    has_header = any(not has_value(cells) for cells in as_wide)
    has_names = any(folded(cell) in names or is_usual_name(cell) for cells in as_wide[:20] for cell in cells)
    return 0.01 + share + 0.25 * has_header + 0.5 * has_names
