"""Tables of text: CSV and its relatives. The standard library's `csv` splits the cells."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice, repeat
from pathlib import Path

from cophase_channel.tables.cells.numerals import is_number
from cophase_channel.tables.formats.body import TableBuilder
from cophase_channel.tables.formats.layout import Row, find_layout
from cophase_channel.tables.formats.separators import SPACES, find_separator, split_line
from cophase_channel.tables.table import Table, TableOptions, check_size
from cophase_core.errors import BadInput
from cophase_core.files.report import format_lines, show_progress

_HEAD_LINES, _HEAD_CHARACTERS, _FEWEST_HEAD_LINES = 1000, 2**17, 20
_BATCH_LINES, _BATCH_CHARACTERS = 1024, 2**20
_DECLARATION = re.compile(r'\s*"?sep=([^"\w\n])"?[ ,;]*\n?', re.IGNORECASE)
_COMMENT = re.compile(r"\s*(```|[#%](?![,;\t]|N/?A\b|NV\b|[A-Z/0]+[!?]))")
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
    separator = options.separator or (declared[1] if declared else find_separator(content, options.expected))

    comments: dict[int, str] = {}

    def remember(number: int, kind: str, line: str) -> None:
        comments.update({number: line} if kind == "comment" else {})

    found = _rows(path, iter(head), separator, remember)
    rows = [Row(number, [cell.strip() for cell in cells]) for number, cells in found]
    above = max((number for number in comments if number < rows[0].line), default=None)
    named = options.header_line if options.header_line in comments else above
    comment = Row(named, split_line(comments[named].lstrip("#% "), separator)) if named else None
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
            cells = split_line(line, separator)
            like_rows.extend([number] if len(cells) == builder.width and any(map(is_number, cells[1:])) else [])

    for number, line in enumerate(head[: start - 1], 1):
        if kind := _kind_of(line):
            skip(number, kind, line)
    text.seek(0)

    def take_whole(first: int, batch: list[str]) -> bool:
        show_progress(path, f"line {first:,} of {lines:,}")
        cells = _plain_cells(batch, separator, builder.width)
        return cells is not None and builder.add_plain(first, cells)

    body = islice(text, start - 1, None)
    table = builder.build(_rows(path, body, separator, skip, start, take_whole))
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
    path: Path,
    lines: Iterator[str],
    separator: str,
    skip: Skip,
    start: int = 1,
    take_whole: Callable[[int, list[str]], bool] | None = None,
) -> Iterator[tuple[int, list[str]]]:
    """Each row after the number of its first line. A cell in quotes may span lines.

    `take_whole` is offered the lines in batches, and those that it takes are passed over. Without it the lines are
    only the head of a table, whose titles may use quotation marks freely.
    """
    first = 0

    def of_rows() -> Iterator[str]:
        nonlocal first
        following, count = start, 1
        while batch := list(islice(lines, count)):
            begin, following = following, following + len(batch)
            count = max(1, min(_BATCH_LINES, _BATCH_CHARACTERS // max(map(len, batch))))
            if not first and take_whole and take_whole(begin, batch):
                continue
            for number, line in enumerate(batch, begin):
                if not first:
                    if line[0] in _SUSPECT and (kind := _kind_of(line)):
                        skip(number, kind, line)
                        continue
                    first, line = number, line.lstrip("\ufeff")
                yield line.rstrip("\n \x1a") + "\n" if line[-2:] == " \n" or line[-1] != "\n" else line

    if separator == SPACES:
        split: Iterator[list[str]] = (split_line(line, SPACES) for line in of_rows())
    else:
        split = csv.reader(of_rows(), delimiter=separator, skipinitialspace=True, strict=take_whole is not None)
    try:
        for cells in split:
            yield first, cells
            first = 0
    except csv.Error as error:
        raise BadInput(f"{path}:{first}: this row cannot be read: {error}; check its quotation marks") from None


def _plain_cells(lines: list[str], separator: str, width: int) -> list[str] | None:
    """The cells of lines that have one for each column, and no quotation mark or comment sign."""
    text = "".join(lines)
    if any(mark in text for mark in '"#%') or not text.endswith("\n"):
        return None
    if separator == SPACES:
        is_even = text.isascii() and set(map(len, map(str.split, lines))) == {width}
        return text.split() if is_even else None
    is_even = set(map(str.count, lines, repeat(separator))) == {width - 1}
    return text[:-1].replace("\n", separator).split(separator) if is_even else None
