"""What openpyxl does not tell while it streams a sheet, found in the sheet's XML."""

import re
from itertools import chain, pairwise
from pathlib import Path

from openpyxl.utils import column_index_from_string

from cophase_channel.tables.table import check_size
from cophase_core import limits

_ROW = re.compile(rb"<(?:\w+:)?row[\s>]")
_CELL = re.compile(rb"<(?:\w+:)?c[\s/>]")
_FAR_ROW = re.compile(rb"<(?:\w+:)?row\s[^<>]*?\br=[\"'](\d{8,18})")
_MERGED = re.compile(rb"mergeCell ref=\"([A-Z]{1,3})(\d{1,9}):[A-Z]{1,3}(\d{1,9})\"")
_AGGREGATE = re.compile(
    rb"<c r=\"([A-Z]{1,3})(\d{1,9})\"[^<>]*+><f[^<>]*+>(?:ROUND\(|IFERROR\()*+(?:_xlfn\.)?"
    rb"(?:AVERAGE|SUM|MIN|MAX|MEDIAN|MODE|STDEV|VAR|COUNT|SUBTOTAL)[A-Z.]*+\((?:\d+,)?"
    rb"(?:\$?\1\$?\d+:\$?\1\$?\d+|\w*+\[[^<\[\]]*+\])\)(?:,[^<]*+)?</f>"
)
"""A formula that is nothing but a statistic of the column in which it stands."""


def check_sheet_size(path: Path, xml: bytes) -> None:
    """Refuse a sheet that is too large. openpyxl builds a whole row, and every empty row above it, unchecked."""
    for found in _FAR_ROW.finditer(xml):
        check_size(path, int(found[1]))
    for start, end in pairwise(chain((row.start() for row in _ROW.finditer(xml)), [len(xml)])):
        if end - start > limits.TABLE_COLUMNS:
            for cells, _ in enumerate(_CELL.finditer(xml, start, end), 1):
                if cells > limits.TABLE_COLUMNS:
                    check_size(path, 1, cells)


def merged_down(xml: bytes) -> dict[int, dict[int, int]]:
    """For each line on which cells merged over several rows start: their columns, from 0, and their last lines."""
    merged: dict[int, dict[int, int]] = {}
    for letters, top, bottom in _MERGED.findall(xml):
        if int(bottom) > int(top):
            merged.setdefault(int(top), {})[_column(letters)] = int(bottom)
    return merged


def aggregates(xml: bytes) -> dict[int, int]:
    """For each line with a formula such as `=AVERAGE(B2:B9)` in column B: the first such column, from 0."""
    if b"</f>" not in xml:
        return {}
    return {int(line): _column(letters) for letters, line in reversed(_AGGREGATE.findall(xml))}


def _column(letters: bytes) -> int:
    return int(column_index_from_string(letters.decode())) - 1
