"""Units of length, and the ways in which a title or a comment speaks of one."""

import re

from cophase_core.text import folded

METRES_IN = {
    spelling: metres
    for metres, spellings in (
        (1.0, "m meter meters metre metres"),
        (1e-3, "mm millimeter millimeters millimetre millimetres"),
        (1e-2, "cm centimeter centimeters centimetre centimetres"),
        (1e-1, "dm"),
        (1e3, "km kilometer kilometers kilometre kilometres"),
        (0.0254, "in inch inches"),
        (0.3048, "ft foot feet"),
        (0.9144, "yd yard yards"),
        (1609.344, "mi mile miles"),
    )
    for spelling in spellings.split()
}
UNIT_LABEL = r"(?:units?(?: of (?:measure(?:ment)?|length))?|uom|(?:mass|längen)?einheit(?:en)?|unités?|unidad(?:es)?)"
"""What a unit is called, in folded text."""

_METRE = r"(?:m|m[eè]t(?:er|re|ro)[sn]?|si)"
_PLAIN = (
    r"(?:[mcdkμ]ms?|ft|yds?|px|pixel[sn]?|inch(?:es)?|feet|yards|miles|zoll|microns?|wavelengths"
    r"|(?:mill?i|[cz]ent[ií]|d[eé][cz]i|kil[oó]|mi[ck]ro) ?m[eè]t(?:er|re|ro)[sn]?)"
)
"""Units other than metres that are seldom anything else."""
_WORDLIKE = r"(?:in|mi|foot|yard|mile|deg|degrees)"
_DATE_FORMAT = re.compile(r"\b(?:(?:yy|yyyy|dd|hh)[-/:. ]mm|mm[-/:. ](?:yy|yyyy|dd|ss))\b|\bmm[- ]wave")
_QUANTITY = re.compile(rf"(?<![^\W\d])\d[\d.,]*+[ -]?(?P<unit>{_PLAIN})\b")
_STATEMENTS = tuple(
    re.compile(form)
    for form in (
        rf"\b{UNIT_LABEL}\W+(?:(?:are|is|in) )*(?P<unit>{_PLAIN}|{_WORDLIKE}(?! \w))\b",
        rf"\b(?:{UNIT_LABEL} ?(?:[:=]|of|is|are)|scale\b.{{0,20}}?) ?"
        rf"(?!1 ?m\b)(?P<unit>\d[\d.,]* ?(?:{_PLAIN}|m|in))\b",
        rf"\b{UNIT_LABEL} ?[:=] ?(?:in )?(?!{_METRE}\b)(?P<unit>[^\W\d]+)\W*$",
        rf"[(\[](?:in )?(?P<unit>{_WORDLIKE})[)\]]",
        rf"\bin (?P<unit>{_WORDLIKE})\W*$",
    )
)
_ANYWHERE = re.compile(rf"\b(?P<unit>{_PLAIN})\b")
_SET_APART = re.compile(r"(?:^\W*|[,;:=/|\t] *)(?P<unit>in|mi)\W*$")
"""In small letters only, since `IN` and `MI` are states."""


def is_foreign_unit(cell: str) -> bool:
    """Whether a cell is plainly a unit of length other than metres."""
    return bool(_ANYWHERE.fullmatch(folded(cell)))


def stated_unit(note: str) -> str | None:
    """The unit other than metres that a line states, as `Positions, cm` does and `30 cm above the floor` does not."""
    text = _plain(note)
    for statement in _STATEMENTS:
        if found := statement.search(text):
            return found["unit"]
    without_quantities = _QUANTITY.sub(" ", text)
    if found := _ANYWHERE.search(without_quantities) or _SET_APART.search(note[-200:]):
        return found["unit"]
    return None


def mentioned_unit(note: str) -> str | None:
    """The unit other than metres of a length that a line gives."""
    if found := _QUANTITY.search(_plain(note)):
        return found["unit"]
    return None


def _plain(note: str) -> str:
    return _DATE_FORMAT.sub(" ", folded(note.replace("_", " ").replace('"', " ")))
