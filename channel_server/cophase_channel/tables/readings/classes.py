"""From a column of labels to the class of each row."""

from typing import NamedTuple

import numpy as np

from cophase_channel.tables.cells.numerals import is_number
from cophase_channel.tables.table import Table
from cophase_core import limits
from cophase_core.arrays import Labels, Reals
from cophase_core.errors import BadInput, short_repr
from cophase_core.text import folded

NO_CLASS = -1
_MAY_BE_CLASSES = frozenset({"none", "nil", "unknown", "undefined", "unavailable", "missing"})
"""Among other words these name a class, as in `fault: none`. Among numbers they mean no value."""


class Classes(NamedTuple):
    """The different values of a column, and which of them each row has."""

    names: list[str]
    """In rising order, be they numbers or words."""
    labels: Labels
    """(rows,): an index into the names, or `NO_CLASS`."""
    are_fractional: bool = False
    """Whether they are numbers of which some are not whole."""


def classes_of_numbers(values: Reals) -> Classes:
    """The classes of (rows,) numbers, with NaN for none."""
    is_known = ~np.isnan(values)
    distinct, indices = np.unique(values[is_known], return_inverse=True)
    labels = np.full(len(values), NO_CLASS)
    labels[is_known] = indices
    names = [f"{value:.15g}" for value in distinct.tolist()]
    return Classes(names, labels, are_fractional=bool((distinct % 1).any()))


def classes_of_column(table: Table, column: int) -> Classes:
    """The classes of a column. `1.0` is `1`, and `Cat` is `cat`."""
    factors = table.columns[column].factorize(limits.TABLE_LABELS)
    if factors is None:
        problem = f"has more than {limits.TABLE_LABELS:,} different values; name another in `label`, or `exclude` it"
        raise BadInput(f"{table.path}: the column {short_repr(table.names[column])} {problem}")
    cells, codes = factors
    if all(is_number(cell) or table.options.is_missing(cell) for cell in cells):
        return classes_of_numbers(table.numbers(column, {}))
    words = sorted({folded(cell) for cell in cells if _names_a_class(table, cell, has_plus="+" in cells)})
    indices = {word: index for index, word in enumerate(words)}
    if twin := next((word for word in words if f"{word}." in indices), None):
        twins = f"{short_repr(twin)} both with and without a full stop"
        table.warn(f"the column {short_repr(table.names[column])} has {twins}; if they mean the same, spell them alike")
    spellings = {folded(cell): cell for cell in reversed(cells)}
    labels = np.array([indices.get(folded(cell), NO_CLASS) for cell in cells])[codes]
    return Classes([spellings[word] for word in words], labels)


def _names_a_class(table: Table, cell: str, has_plus: bool) -> bool:
    """Whether a cell in a column of words has a value. A dash does if it is the opposite of a plus."""
    if folded(cell) in table.options.missing_words:
        return False
    if is_number(cell) and cell in {f"{code:.15g}" for code in table.options.missing_numbers}:
        return False
    if folded(cell) in _MAY_BE_CLASSES or (cell == "-" and has_plus):
        return True
    return not table.options.is_missing(cell)
