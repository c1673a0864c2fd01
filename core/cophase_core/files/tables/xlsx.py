"""Excel workbooks, through openpyxl. A sheet is searched for its table as a text file is."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import partial
from itertools import dropwhile, islice
from pathlib import Path
from typing import Any

import openpyxl

from cophase_core.errors import BadInput, short_repr, suggest
from cophase_core.files.report import format_names, show_progress
from cophase_core.files.tables.body import TableBuilder
from cophase_core.files.tables.layout import Row, find_layout, is_value, used_width
from cophase_core.files.tables.names import folded
from cophase_core.files.tables.table import Table, TableOptions, check_size
from cophase_core.files.tables.typed_cells import cell_text

_HEAD_ROWS = 200
_UNCOMPUTED = re.compile(rb"<c r=\"\w+\"(?: s=\"\d+\")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>")
"""A formula as a script writes it, before a spreadsheet program has opened the file."""


def read_xlsx(path: Path, raw: bytes, archive: zipfile.ZipFile, options: TableOptions) -> Table:
    """Formulas count with the values that the workbook has stored for them. One without a value stays text."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and other parts that hold no cell
            load = partial(openpyxl.load_workbook, read_only=True, keep_links=False)
            parts = (name for name in archive.namelist() if "worksheets/" in name)
            formulas = load(io.BytesIO(raw)) if any(_UNCOMPUTED.search(archive.read(name)) for name in parts) else None
            return _read(path, load(io.BytesIO(raw), data_only=True).worksheets, formulas, options)
    except BadInput:
        raise
    except Exception as error:  # the library meets a damaged workbook with errors of any type
        raise BadInput(f"{path} is not a sound .xlsx workbook ({error!r:.200}); save it again, or as CSV") from None


def _read(path: Path, sheets: list[Any], formulas: Any, options: TableOptions) -> Table:
    count = _HEAD_ROWS + max(options.header_line or 0, options.first_line or 0)
    if options.sheet is None:
        offered = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    elif not (offered := [sheet for sheet in sheets if folded(sheet.title) == folded(options.sheet)]):
        remedy = suggest(options.sheet, [sheet.title for sheet in sheets][:30])
        raise BadInput(f"{path} has no sheet {short_repr(options.sheet)}; {remedy}")
    heads = {sheet: head for sheet in offered if (head := list(islice(_rows(path, sheet, formulas), count)))}
    if not heads:
        raise BadInput(f"{path} is empty; it should hold a table")
    merits = {sheet: _merit(head, options) for sheet, head in heads.items()}
    chosen, *rivals = (sheet for sheet in heads if merits[sheet] == max(merits.values()))
    width = max(len(row.cells) for row in heads[chosen])
    layout = find_layout(path, [_padded(row, width) for row in heads[chosen]], options)
    builder = TableBuilder(path, layout, options, None)
    body = dropwhile(lambda row: row.line < layout.data[0].line, _rows(path, chosen, formulas))
    table = builder.build(_padded(row, builder.width) for row in body)
    table.origin = f"sheet {short_repr(chosen.title)}, {table.origin}"
    if rivals:
        table.warn(
            f"the sheet {short_repr(chosen.title)} is read, and not {format_names([own.title for own in rivals])}; "
            f"to read another, move it to the front{options.or_set('sheet')}"
        )
    return table


def _merit(head: list[Row], options: TableOptions) -> tuple[int, bool]:
    """How many of the expected names a sheet has, if it has values; and whether it has several rows of them."""
    cells = {folded(cell) for row in head for cell in row.cells}
    rows = sum(any(map(is_value, row.cells)) for row in head)
    return len(cells.intersection(map(folded, options.expected))) if rows else -1, rows > 1


def _padded(row: Row, width: int) -> Row:
    return Row(row.line, row.cells + [""] * (width - len(row.cells)))


def _values(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs state too few rows, and the rest would be dropped
    yield from sheet.iter_rows(values_only=True)


def _rows(path: Path, sheet: Any, formulas: Any) -> Iterator[Row]:
    """`formulas` is the workbook with its formulas, if any lacks a value."""
    written, width = _values(formulas[sheet.title]) if formulas else None, 1
    for line, values in enumerate(_values(sheet), 1):
        if written:
            values = tuple(formula if v is None else v for v, formula in zip(values, next(written), strict=True))
        width = max(width, len(values))
        if not line & 0xFF:
            check_size(path, line, width)
            show_progress(path, f"row {line:,}")
        cells = [cell_text(value).strip() for value in values]
        if any(cells):
            yield Row(line, cells[: used_width(cells)])
