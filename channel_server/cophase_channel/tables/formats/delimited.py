"""Tables of text: CSV and its relatives. The standard library's `csv` splits the cells."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice, repeat
from pathlib import Path

from cophase_channel.tables.cells.numerals import is_number
from cophase_channel.tables.formats.body import TableBuilder
from cophase_channel.tables.formats.layout import Layout, find_layout
from cophase_channel.tables.formats.rows import Row
from cophase_channel.tables.formats.separators import SPACES, find_separator, split_line
from cophase_channel.tables.table import Table, TableOptions, check_size
from cophase_core.errors import BadInput
from cophase_core.files.report import format_lines, show_progress

_HEAD_LINES = 1000
_HEAD_CHARACTERS = 2**17
_FEWEST_HEAD_LINES = 20
_BATCH_LINES = 1024
_BATCH_CHARACTERS = 2**20
_MOST_NAMED_COMMENTS = 4
_QUOTED_LABEL = re.compile(r'"\d+".*[^"\s]\s*')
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
    """The table in a text of about so many lines."""
    head = _first_lines(text, max(options.header_line or 0, options.first_line or 0))
    separator = _separator(path, head, options)
    rows, comments = _rows_and_comments(path, head, separator)
    layout = find_layout(path, rows, options, _naming_comment(comments, rows[0].line, options, separator))
    start = layout.data[0].line
    layout.has_quoted_labels = bool(_QUOTED_LABEL.fullmatch(head[start - 1]))
    body = _Body(path, layout, options, separator, lines)
    for number, line in enumerate(head[: start - 1], 1):
        if kind := _kind_of(line):
            body.skip(number, kind, line)
    text.seek(0)
    table = body.read(islice(text, start - 1, None), start)
    table.titles += " ".join(line for number, line in comments.items() if number < start)
    return table


def _separator(path: Path, head: list[str], options: TableOptions) -> str:
    """The separator that the options state, or the file's first line, or else the one that fits best."""
    content = [line.rstrip("\n") for line in head if not _kind_of(line)]
    if not content and any(map(_COMMENT.match, head)):
        raise BadInput(f"{path} holds only comments, which start with # or %; it should hold a table")
    if not content:
        raise BadInput(f"{path} is empty; it should hold a table")
    if options.separator:
        return options.separator
    first_line = next(line for line in head if line.strip())
    if declared := _DECLARATION.fullmatch(first_line):
        return declared[1]
    return find_separator(content, options.expected)


def _rows_and_comments(path: Path, head: list[str], separator: str) -> tuple[list[Row], dict[int, str]]:
    """The rows among the first lines, and the comments by their lines."""
    comments: dict[int, str] = {}

    def remember(number: int, kind: str, line: str) -> None:
        if kind == "comment":
            comments[number] = line

    found = _rows(path, iter(head), separator, remember)
    rows = [Row(number, [cell.strip() for cell in cells]) for number, cells in found]
    return rows, comments


def _naming_comment(comments: dict[int, str], first_row: int, options: TableOptions, separator: str) -> Row | None:
    """The comment that may name the columns: the one on `header_line`, or else the last above all rows."""
    line = options.header_line
    if line not in comments:
        line = max((number for number in comments if number < first_row), default=None)
    if line is None:
        return None
    return Row(line, split_line(comments[line].lstrip("#% "), separator))


class _Body:
    """Reads the lines of a text whose layout is known."""

    def __init__(self, path: Path, layout: Layout, options: TableOptions, separator: str, lines: int) -> None:
        self._path = path
        self._separator = separator
        self._lines = lines
        self._builder = TableBuilder(path, layout, options, separator)
        check_size(path, lines, self._builder.width)
        self._header_line = 0
        if layout.header:
            self._header_line = layout.header.line
        self._comments_like_rows: list[int] = []

    def read(self, lines: Iterator[str], start: int) -> Table:
        """The table of these lines, of which the first has the number `start`."""
        table = self._builder.build(_rows(self._path, lines, self._separator, self.skip, start, self._take_whole))
        if self._comments_like_rows:
            where = format_lines(self._comments_like_rows)
            table.warn(f"comments that look like rows are skipped, as on {where}; quote a first cell")
        return table

    def skip(self, number: int, kind: str, line: str) -> None:
        if number != self._header_line:
            self._builder.skip(number, kind)
        if kind == "comment" and number > self._header_line and len(self._comments_like_rows) < _MOST_NAMED_COMMENTS:
            cells = split_line(line, self._separator)
            if len(cells) == self._builder.width and any(map(is_number, cells[1:])):
                self._comments_like_rows.append(number)

    def _take_whole(self, first_line: int, batch: list[str]) -> bool:
        show_progress(self._path, f"line {first_line:,} of {self._lines:,}")
        cells = _plain_cells(batch, self._separator, self._builder.width)
        return cells is not None and self._builder.add_plain(first_line, cells)


def _first_lines(text: io.TextIOWrapper, at_least: int) -> list[str]:
    """Enough lines to show the layout, however many comments come first."""
    head: list[str] = []
    count = size = 0
    for line in islice(text, at_least + 100 * _HEAD_LINES):
        head.append(line)
        if len(head) > at_least and not _kind_of(line):
            count += 1
            size += len(line)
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
    if is_rule or _DECLARATION.fullmatch(line):
        return "title"
    return None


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
    first = 0  # the first line of the row that is being split, or 0 between rows

    def of_rows() -> Iterator[str]:
        nonlocal first
        for begin, batch in _batches(lines, start):
            if not first and take_whole and take_whole(begin, batch):
                continue
            for number, line in enumerate(batch, begin):
                if not first:
                    if line[0] in _SUSPECT and (kind := _kind_of(line)):
                        skip(number, kind, line)
                        continue
                    first = number
                    line = line.lstrip("\ufeff")
                if line[-2:] == " \n" or line[-1] != "\n":
                    line = line.rstrip("\n \x1a") + "\n"
                yield line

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


def _batches(lines: Iterator[str], start: int) -> Iterator[tuple[int, list[str]]]:
    """Lines in batches of bounded size, each after the number of its first line."""
    count = 1
    while batch := list(islice(lines, count)):
        yield start, batch
        start += len(batch)
        count = max(1, min(_BATCH_LINES, _BATCH_CHARACTERS // max(map(len, batch))))


def _plain_cells(lines: list[str], separator: str, width: int) -> list[str] | None:
    """The cells of lines that have one for each column, and no quotation mark or comment sign."""
    text = "".join(lines)
    if any(mark in text for mark in '"#%') or not text.endswith("\n"):
        return None
    if separator == SPACES:
        if text.isascii() and set(map(len, map(str.split, lines))) == {width}:
            return text.split()
    elif set(map(str.count, lines, repeat(separator))) == {width - 1}:
        return text[:-1].replace("\n", separator).split(separator)
    return None
