"""Tables of text: CSV and its relatives. The standard library's `csv` splits the cells."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from cophase_core.errors import BadInput
from cophase_core.files.report import format_lines, show_progress
from cophase_core.files.tables.body import SPACES, TableBuilder
from cophase_core.files.tables.layout import Row, find_layout, is_value
from cophase_core.files.tables.numerals import is_number
from cophase_core.files.tables.table import Table, TableOptions, check_size

_HEAD_LINES, _HEAD_CHARACTERS, _FEWEST_HEAD_LINES = 1000, 2**17, 20
_SEPARATOR_LINES = 50
_WORD = re.compile(r'"([^"]*)"|([^ \t\n]+)')
_DECIMAL = re.compile(r"\s*[+-]?\d+,\d+\s*")
_DECLARATION = re.compile(r'\s*"?sep=([^"\w\n])"?[ ,;]*\n?', re.IGNORECASE)
_COMMENT = re.compile(r"\s*(```|[#%](?![,;\t]|N/?A\b|[A-Z/0]+[!?]))")
"""`#` alone names a column, and `#N/A` and `#DIV/0!` are cells."""
_RULE = re.compile(r"[\s|+:]*[-=_*]{3}[-=_*\s|+:]*")
_EMPTY = ' \t\n,;|"\xa0\x1a'
_SUSPECT = frozenset(_EMPTY + "#%`-=_*+:\ufeffsS")
"""The first characters of the lines that `_kind_of` may name."""

Skip = Callable[[int, str, str], None]
"""Is told the number, the kind and the text of a line that is no row."""


def read_delimited(path: Path, text: io.TextIOWrapper, lines: int, options: TableOptions) -> Table:
    """`lines` is about the number of lines in the text."""
    head = _first_lines(text, max(options.header_line or 0, options.first_line or 0))
    content = [line.rstrip("\n") for line in head if not _kind_of(line)]
    if not content:
        cause = "holds only comments, which start with # or %" if any(map(_COMMENT.match, head)) else "is empty"
        raise BadInput(f"{path} {cause}; it should hold a table")
    declared = _DECLARATION.fullmatch(next(line for line in head if line.strip()))
    separator = options.separator or (declared[1] if declared else _find_separator(content))

    comments: dict[int, str] = {}

    def remember(number: int, kind: str, line: str) -> None:
        comments.update({number: line} if kind == "comment" else {})

    found = _rows(path, iter(head), separator, remember, strict=False)
    rows = [Row(number, [cell.strip() for cell in cells]) for number, cells in found]
    above = max((number for number in comments if number < rows[0].line), default=None)
    named = options.header_line if options.header_line in comments else above
    comment = Row(named, _split(comments[named].lstrip("#% "), separator)) if named else None
    layout = find_layout(path, rows, options, comment)
    start = layout.data[0].line
    layout = replace(layout, has_quoted_labels=bool(re.fullmatch(r'"\d+".*[^"\s]\s*', head[start - 1])))
    builder = TableBuilder(path, layout, options, separator)
    check_size(path, lines, builder.width)
    like_rows: list[int] = []

    def skip(number: int, kind: str, line: str) -> None:
        if not layout.header or number != layout.header.line:
            builder.skip(number, kind)
        if kind == "comment" and number > (layout.header.line if layout.header else 0) and len(like_rows) < 4:
            cells = _split(line, separator)
            like_rows.extend([number] if len(cells) == builder.width and any(map(is_number, cells[1:])) else [])

    for number, line in enumerate(head[: start - 1], 1):
        if kind := _kind_of(line):
            skip(number, kind, line)
    text.seek(0)
    body = islice(text, start - 1, None)
    table = builder.build(_rows(path, body, separator, skip, strict=True, before=start - 1, total=lines))
    table.titles += " ".join(line for number, line in comments.items() if number < start)
    if like_rows:
        table.warn(f"comments that look like rows are skipped, as on {format_lines(like_rows)}; quote a first cell")
    return table


def _first_lines(text: io.TextIOWrapper, at_least: int) -> list[str]:
    """Enough lines to show the layout, however many comments come first."""
    head: list[str] = []
    count = size = 0
    for line in islice(text, at_least + 100 * _HEAD_LINES):
        head.append(line)
        if len(head) > at_least and not _kind_of(line):
            count, size = count + 1, size + len(line)
        if count >= _HEAD_LINES or (count >= _FEWEST_HEAD_LINES and size > _HEAD_CHARACTERS):
            break
    return head


def _kind_of(line: str) -> str | None:
    """What a line is, if it is no row whatever the separator."""
    line = line.lstrip("\ufeff")
    if not line.strip(_EMPTY):
        return "empty"
    if _COMMENT.match(line):
        return "comment"
    is_rule = _RULE.fullmatch(line) and line.strip() != "---"  # which is a missing value
    return "title" if is_rule or _DECLARATION.fullmatch(line) else None


def _rows(
    path: Path, lines: Iterator[str], separator: str, skip: Skip, *, strict: bool, before: int = 0, total: int = 0
) -> Iterator[tuple[int, list[str]]]:
    """Each row after the number of its first line. A cell in quotes may span lines."""
    first = 0

    def of_rows() -> Iterator[str]:
        nonlocal first
        for number, line in enumerate(lines, before + 1):
            if not number & 0x3FFF and total:
                show_progress(path, f"line {number:,} of {total:,}")
            if not first:
                if line[0] in _SUSPECT and (kind := _kind_of(line)):
                    skip(number, kind, line)
                    continue
                first, line = number, line.lstrip("\ufeff")
            yield line.rstrip("\n \x1a") + "\n" if line[-2:] == " \n" or line[-1] != "\n" else line

    if separator == SPACES:
        split: Iterator[list[str]] = (_split(line, SPACES) for line in of_rows())
    else:
        split = csv.reader(of_rows(), delimiter=separator, skipinitialspace=True, strict=strict)
    try:
        for cells in split:
            yield first, cells
            first = 0
    except csv.Error as error:
        raise BadInput(f"{path}:{first}: this row cannot be read: {error}; check its quotation marks") from None


def _split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    try:
        cells = next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a cell is too long
        return [line]
    return [cell.strip() for cell in cells]


def _find_separator(lines: Sequence[str]) -> str:
    """Tabs, semicolons or bars if most rows have them. Commas and spaces also occur within cells,
    so of those two it is the one that leaves more values."""
    tail = lines[len(lines) // 2 :][-_SEPARATOR_LINES:]

    def values(separator: str) -> int:
        return sum(is_value(cell) for line in tail for cell in _split(line, separator))

    for separator in "\t;|":
        if 2 * sum(len(_split(line, separator)) > 1 for line in tail) > len(tail):
            if values(",") > values(separator) and (separator not in lines[0] or not values(separator)):
                continue
            aligned = separator == "\t" and len({len(_split(line, "\t")) for line in tail}) > 1
            return SPACES if aligned and len({len(_split(line, SPACES)) for line in lines}) == 1 else separator
    if "," not in lines[0] and any(map(_DECIMAL.fullmatch, tail)) and not any(map(_has_names, lines)):
        return ";"  # one column of decimal commas
    if all(_DECIMAL.fullmatch(word) or "," not in word for line in tail for word in line.split()):
        words = [len(line.split()) for line in tail]
        has_header = any(len(_split(line, ",")) > 1 and not any(map(is_value, line.split())) for line in lines)
        if min(words) > 1 and values(SPACES) >= sum(words) - len(tail) and not (has_header and "," in tail[-1]):
            return SPACES
    return "," if values(",") >= values(SPACES) or all("," in line for line in tail) else SPACES


def _has_names(line: str) -> bool:
    return "," in line and not _DECIMAL.fullmatch(line)
