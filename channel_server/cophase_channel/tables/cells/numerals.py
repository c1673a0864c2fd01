"""Numbers as spreadsheets and loggers write them, with either decimal mark."""

import math
import re
import unicodedata
from collections.abc import Iterable

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", "?", ".", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat"}
    | {"null", "(null)", "\\n", "none", "nil", "undefined", "unavailable", "unknown", "missing", "no data", "nodata"}
    | {"#nv"}
)
"""Spellings of "no value", in lower case."""

_ON = ("on", "true", "yes", "wahr", "vrai")
_OFF = ("off", "false", "no", "falsch", "faux")
SWITCH_WORDS = dict.fromkeys(_ON, 1.0) | dict.fromkeys(_OFF, 0.0)

_OTHER = {".": ",", ",": "."}
_GAP = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_PATTERNS = {
    mark: re.compile(rf"[+-]?(([1-9]\d{{0,2}}(\{other}\d{{3}})+|\d+)(\{mark}\d*)?|\{mark}\d+)([eE][+-]?\d+)?")
    for mark, other in _OTHER.items()
}


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def parse_number(cell: str, mark: str) -> float | None:
    """The finite number in a cell, if it is one under this decimal mark; the other mark groups thousands."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    cell = _GAP.sub("", cell)
    if not _PATTERNS[mark].fullmatch(cell):
        return None
    value = float(cell.replace(_OTHER[mark], "").replace(mark, "."))
    if not math.isfinite(value):
        return None
    return value


def parse_ungrouped(cell: str) -> float | None:
    """The finite number in a cell, if a comma is as much a decimal mark as a point is."""
    return parse_number(cell.replace(",", "."), ".")


def is_number(cell: str) -> bool:
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first cell that can be read in one way only: `1,5` tells, and `1,500` does not."""
    for cell in cells:
        if "," in cell or "." in cell:
            marks = [mark for mark in _OTHER if parse_number(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None
