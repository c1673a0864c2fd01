"""Finding a table in the first lines of a text file: its separator, its header and its first row."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence

from cophase_core.files.numerals import is_missing, is_number

SPACES = " "
"""The separator that stands for any run of white space."""

_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_DECIMAL = re.compile(r"\s*[+-]?\d+,\d+\s*")

Row = list[str]


def folded(name: str) -> str:
    """A name without the differences that a reader ignores: letter case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def split(line: str, separator: str) -> Row:
    if separator == SPACES:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def used_width(row: Row) -> int:
    """The number of cells up to the last that holds anything."""
    return next((index for index in range(len(row), 0, -1) if row[index - 1]), 0)


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest length among rows that hold a number; of equally common ones, the greatest."""
    counts = Counter(len(row) for row in rows if any(map(is_number, row))) or Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width))


def find_separator(lines: Sequence[str]) -> str:
    """Tabs, semicolons or bars if most rows have them. Commas and spaces also occur within cells,
    so of those two it is the one that leaves more numbers."""
    tail = lines[len(lines) // 2 :]
    for separator in "\t;|":
        if 2 * sum(len(split(line, separator)) > 1 for line in tail) > len(tail):
            aligned = separator == "\t" and len({len(split(line, "\t")) for line in tail}) > 1
            return SPACES if aligned and len({len(split(line, SPACES)) for line in lines}) == 1 else separator
    if "," not in lines[0] and any(map(_DECIMAL.fullmatch, tail)) and not any(_has_names(line) for line in lines):
        return ";"  # one column of decimal commas
    numbers = {s: sum(is_number(cell) for line in tail for cell in split(line, s)) for s in (",", SPACES)}
    if all(_DECIMAL.fullmatch(word) or "," not in word for line in tail for word in line.split()):
        words = [len(line.split()) for line in tail]
        if min(words) > 1 and numbers[SPACES] >= sum(words) - len(tail):
            return SPACES
    return "," if numbers[","] >= numbers[SPACES] or all("," in line for line in tail) else SPACES


def _has_names(line: str) -> bool:
    return "," in line and not _DECIMAL.fullmatch(line)


def find_header(rows: Sequence[Row], expected: Collection[str]) -> tuple[int | None, int]:
    """The index of the row of names, if there is one, and of the first row of data.

    Titles and export details may stand above the names, and group names or units beside them.
    """
    width = usual_width(rows)
    numeric = _numeric_columns([row for row in rows if len(row) == width], width)

    def numbers(row: Row) -> int:
        return sum(is_number(row[column]) for column in numeric if column < len(row))

    def words(row: Row) -> int:
        return sum(_is_word(row[column]) for column in numeric if column < len(row))

    wanted = {folded(name) for name in expected if not is_number(name)}
    # In a long table the names of sensors stand among the data, where they must not pass for a header.
    hits = [0 if numbers(row) > words(row) else len(wanted.intersection(map(folded, row))) for row in rows]
    body = next((i for i, row in enumerate(rows) if 2 * numbers(row) > len(numeric) > 0), len(rows))
    above = [i for i in range(body) if len(rows[i]) >= width - 1 and 2 * words(rows[i]) >= len(numeric)]
    above = [i for i in above if not numbers(rows[i]) or 2 * words(rows[i]) > len(numeric)]
    candidates = [i for i, count in enumerate(hits) if count] or above
    if candidates:
        header = max(candidates, key=lambda i: (hits[i], _names_in(rows[i], width), i if numeric else -i))
        start = header + 1
        return header, start + (start + 1 < len(rows) and _is_units(rows[start], rows[start + 1]))
    labels = [bool(re.search(r"\d", row[0])) for row in rows[body : body + 4]]
    if len(labels) > 1 and _is_word(rows[body][0]) and not labels[0] and all(labels[1:]):
        return body, body + 1  # names that are numbers, as in `time,1,2,3`
    return None, next((i for i in range(body) if len(rows[i]) == width and numbers(rows[i])), body)


def _is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def _is_units(row: Row, below: Row) -> bool:
    """Whether a row has no number, and a word or a dash where the next row has digits."""
    pairs = zip(row, below, strict=False)
    unit = any((cell == "-" or _is_word(cell)) and re.search(r"\d", under) for cell, under in pairs)
    return unit and not any(map(is_number, row)) and not (row and re.search(r"\d", row[0]))


def _numeric_columns(rows: Sequence[Row], width: int) -> list[int]:
    tail = rows[len(rows) // 2 :]
    return [c for c in range(width) if sum(is_number(row[c]) for row in tail) > sum(_is_word(row[c]) for row in tail)]


def _names_in(row: Row, width: int) -> int:
    """How far a row could name the columns: units are bracketed, and group names repeat or leave gaps."""
    names = {cell for cell in row if cell and cell[0] not in "(["}
    return len(names) if used_width(row) <= width else 0
