"""Excel workbooks, through openpyxl. A sheet is searched for its table as a text file is."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import datetime, time
from functools import partial
from itertools import dropwhile, islice
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils.datetime import to_excel

from cophase_channel.tables.cells.names import is_summary_label
from cophase_channel.tables.cells.timestamps import is_time
from cophase_channel.tables.formats.body import TableBuilder
from cophase_channel.tables.formats.layout import find_layout
from cophase_channel.tables.formats.rows import Row, has_value, is_value, label_of, used_width
from cophase_channel.tables.formats.sheet_xml import aggregates, check_sheet_size, merged_down
from cophase_channel.tables.formats.typed_cells import cell_text
from cophase_channel.tables.table import Table, TableOptions, check_size
from cophase_core.errors import BadInput, short_repr, suggest
from cophase_core.files.report import format_lines, format_names, show_progress
from cophase_core.text import folded

_HEAD_ROWS = 200
_MOST_NOTES = 10_000
_MOST_CLOCK_DAYS = 10_000
_UNCOMPUTED = re.compile(rb"<c r=\"\w+\"(?: s=\"\d+\")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>")
"""A formula as a script writes it, before a spreadsheet program has opened the file."""


def read_xlsx(path: Path, raw: bytes, archive: zipfile.ZipFile, options: TableOptions) -> Table:
    """The table in a workbook. Formulas count with their stored values, and one without a value stays text."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and other parts that hold no cell
            load = partial(openpyxl.load_workbook, read_only=True, keep_links=False)
            formulas = None
            if _has_uncomputed_formulas(path, archive):
                formulas = load(io.BytesIO(raw))
            return _read(path, load(io.BytesIO(raw), data_only=True).worksheets, formulas, options)
    except BadInput:
        raise
    except Exception as error:  # the library meets a damaged workbook with errors of any type
        raise BadInput(f"{path} is not a sound .xlsx workbook ({error!r:.200}); save it again, or as CSV") from None


def _has_uncomputed_formulas(path: Path, archive: zipfile.ZipFile) -> bool:
    """Whether a formula of any sheet lacks its value. A sheet that is too large is refused on the way."""
    found = False
    for name in archive.namelist():
        if "worksheets/" in name:
            xml = archive.read(name)
            check_sheet_size(path, xml)
            found = found or bool(_UNCOMPUTED.search(xml))
    return found


def _offered(path: Path, sheets: list[Any], title: str | None) -> list[Any]:
    """The sheets with this title, or without one, those that are visible."""
    if title is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    offered = [sheet for sheet in sheets if folded(sheet.title) == folded(title)]
    if not offered:
        remedy = suggest(title, [sheet.title for sheet in sheets][:30])
        raise BadInput(f"{path} has no sheet {short_repr(title)}; {remedy}")
    return offered


def _read(path: Path, sheets: list[Any], formulas: Any, options: TableOptions) -> Table:
    count = _HEAD_ROWS + max(options.header_line or 0, options.first_line or 0)
    heads = {}
    for sheet in _offered(path, sheets, options.sheet):
        if head := list(islice(_rows(path, sheet, formulas), count)):
            heads[sheet] = head
    if not heads:
        raise BadInput(f"{path} is empty; it should hold a table")
    merits = {sheet: _merit(head, options) for sheet, head in heads.items()}
    chosen, *rivals = (sheet for sheet in heads if merits[sheet] == max(merits.values()))
    table = _table(path, chosen, heads[chosen], _rows(path, chosen, formulas), options)
    table.origin = f"sheet {short_repr(chosen.title)}, {table.origin}"
    if rivals:
        table.warn(
            f"the sheet {short_repr(chosen.title)} is read, and not {format_names([own.title for own in rivals])}; "
            f"to read another, move it to the front{options.or_set('sheet')}"
        )
    return table


def _table(path: Path, sheet: Any, head: list[Row], rows: Iterator[Row], options: TableOptions) -> Table:
    """The table of one sheet. Its `titles` are the notes under the table as well, each on a line."""
    with sheet._get_source() as source:
        xml = source.read()
    merged = merged_down(xml)
    statistics = {}
    if options.last_line is None:
        statistics = aggregates(xml)
    del xml
    width = max(len(row.cells) for row in head)
    layout = find_layout(path, [_padded(row, width) for row in head], options)
    merged = {line: own for line, own in merged.items() if line >= layout.data[0].line}
    if merged:
        layout = find_layout(path, [_padded(row, width) for row in _unmerged(head, merged)], options)
        rows = _unmerged(rows, merged)
    builder = TableBuilder(path, layout, options, None)
    notes = [*layout.titles, *layout.units]
    summaries = []

    def body() -> Iterator[Row]:
        for row in dropwhile(lambda row: row.line < layout.data[0].line, rows):
            if row.line in statistics and _is_unlabelled_summary(row, statistics[row.line]):
                builder.skip(row.line, "summary")
                summaries.append(row.line)
                continue
            if len(row.cells) == 1 and len(notes) < _MOST_NOTES and not is_value(row.cells[0]):
                notes.append(row)
            yield _padded(row, builder.width)

    table = builder.build(body())
    table.titles = "\n".join(", ".join(filter(None, row.cells)) for row in notes)
    if summaries:
        table.warn(
            f"{format_lines(summaries)}: a formula sums up its own column, so the row is skipped as a summary; "
            f"if it is data, paste its values in place of the formulas{options.or_set('last_line')}"
        )
    if statistics and (kept := sorted(statistics.keys() & table.lines.tolist())):
        table.warn(
            f"{format_lines(kept)}: a formula sums up its own column, but the row is read as data; "
            "if it is a summary, remove it"
        )
    return table


def _is_unlabelled_summary(row: Row, column: int) -> bool:
    """Whether a row with a statistic in this column is a summary that no label shows.

    With a time, or a number before the statistic, it may be a reading whose gap was filled.
    """
    may_be_reading = has_value(row.cells[:column]) or any(map(is_time, row.cells[column + 1 :]))
    return not may_be_reading and not is_summary_label(label_of(row.cells))


def _unmerged(rows: Iterable[Row], merged: dict[int, dict[int, int]]) -> Iterator[Row]:
    """A cell that is merged over several rows stands in each, as pandas writes an index of several levels."""
    spans: dict[int, tuple[int, str]] = {}
    for line, own in rows:
        spans = {column: span for column, span in spans.items() if line <= span[0]}
        cells = own + [""] * (max(spans, default=0) + 1 - len(own))
        for column, (_, text) in spans.items():
            cells[column] = text
        spans |= {column: (last, cells[column]) for column, last in merged.get(line, {}).items() if column < len(cells)}
        yield Row(line, cells)


def _merit(head: list[Row], options: TableOptions) -> tuple[int, bool]:
    """How many of the expected names a sheet has, if it has values; and whether it has several rows of them."""
    cells = {folded(cell) for row in head for cell in row.cells}
    rows = sum(has_value(row.cells) for row in head)
    if not rows:
        return -1, False
    return len(cells.intersection(map(folded, options.expected))), rows > 1


def _padded(row: Row, width: int) -> Row:
    return Row(row.line, row.cells + [""] * (width - len(row.cells)))


def _values(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs state too few rows, and the rest would be dropped
    yield from sheet.iter_rows(values_only=True)


def _values_or_formulas(sheet: Any, formulas: Any) -> Iterator[tuple[Any, ...]]:
    """The rows' values. `formulas` is the workbook with its formulas, if any lacks a value, and stands in there."""
    if not formulas:
        yield from _values(sheet)
        return
    for values, written in zip(_values(sheet), _values(formulas[sheet.title]), strict=True):
        cells = list(values)
        for column, formula in enumerate(written):
            if cells[column] is None:
                cells[column] = formula
        yield tuple(cells)


def _rows(path: Path, sheet: Any, formulas: Any) -> Iterator[Row]:
    """The rows of a sheet that hold anything, as text."""
    width = 1
    clocks: set[int] = set()
    for line, values in enumerate(_values_or_formulas(sheet, formulas), 1):
        if not values:
            continue
        width = max(width, len(values))
        check_size(path, line, width)
        if not line & 0xFF:
            show_progress(path, f"row {line:,}")
        cells = [cell_text(value).strip() for value in values]
        if clocks or time in map(type, values):
            _count_days(cells, values, clocks, sheet.parent.epoch)
        if any(cells):
            yield Row(line, cells[: used_width(cells)])


def _count_days(cells: list[str], values: tuple[Any, ...], clocks: set[int], epoch: datetime) -> None:
    """Past midnight, a clock time comes as a date near the workbook's epoch. `clocks` are the columns of such times."""
    for column, value in enumerate(values):
        if isinstance(value, time):
            clocks.add(column)
        elif column in clocks and isinstance(value, datetime):
            days = to_excel(value, epoch)
            if 0 < days < _MOST_CLOCK_DAYS:
                cells[column] = f"{int(days)} days {value.time()}"
