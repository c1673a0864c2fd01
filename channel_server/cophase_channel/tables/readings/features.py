"""Which columns of a labelled table are features, and their numbers."""

import numpy as np

from cophase_channel.tables.cells.names import COUNTER_NAMES, DATE_NAMES, is_time_name, words_of
from cophase_channel.tables.cells.numerals import is_number
from cophase_channel.tables.cells.timestamps import is_time
from cophase_channel.tables.readings.classes import NO_CLASS, Classes, classes_of_column
from cophase_channel.tables.table import Table
from cophase_core.arrays import Array, Reals
from cophase_core.config.examples import ExamplesKeys
from cophase_core.errors import BadInput, short_repr

_MOST_WORDS = 50
"""In a column of categories, each of which becomes a feature."""


def feature_columns(table: Table, keys: ExamplesKeys, label: int) -> list[int]:
    """The columns that the keys name, or else all that can be features."""
    excluded = {table.column(name) for name in keys.exclude}
    named = list(dict.fromkeys(table.column(name) for name in keys.columns))
    if label in named:
        problem = f"the column {short_repr(table.names[label])} is the label, so it cannot be a feature"
        raise BadInput(f"{table.path}: {problem}; take it out of `columns`, or name another in `label`")
    columns = named or [column for column in range(len(table.names)) if not is_bookkeeping(table, column)]
    return [column for column in columns if column != label and column not in excluded]


def is_bookkeeping(table: Table, column: int) -> bool:
    """Whether a column is empty, or only tells rows apart: by a counter, a time, or the row names of R or pandas."""
    name = table.names[column]
    cells = table.columns[column].head()
    if not cells or is_time_name(name) or words_of(name) in (*COUNTER_NAMES, *DATE_NAMES):
        return True
    if column == 0 and not name:
        return True
    return all(is_time(cell) and not is_number(cell) for cell in cells)


def features_of_column(table: Table, column: int, classes: Classes) -> Reals:
    """(rows, features), with NaN for a gap: one feature for numbers, and one for each word of a column of words."""
    values = table.numbers_or_inf(column)
    if not np.isinf(values).any() or any(map(is_number, table.columns[column])):
        problem = "is not a number; correct it, list it in `missing`, or list the column in `exclude`"
        numbers = table.numbers(column, problem=problem)
        _warn_if_alike(table, column, numbers, classes)
        return numbers[:, None]
    categories = classes_of_column(table, column)
    count = len(categories.names)
    name = short_repr(table.names[column])
    if count > min(_MOST_WORDS, len(table) / 2):
        problem = f"the column {name} has {count:,} different texts, too many for categories"
        raise BadInput(f"{table.path}: {problem}; list it in `exclude`")
    _warn_if_alike(table, column, categories.labels, classes)
    indicators: Reals = np.equal.outer(categories.labels, np.arange(count)).astype(np.float32)
    indicators[categories.labels == NO_CLASS] = np.nan
    return indicators


def _warn_if_alike(table: Table, column: int, values: Array, classes: Classes) -> None:
    """Warn of a column whose (rows,) values sort the rows into the same groups as the label."""
    of_class = np.empty(len(classes.names))
    of_class[classes.labels] = values
    if (of_class[classes.labels] == values).all() and len(set(of_class)) == len(of_class):
        name = short_repr(table.names[column])
        table.warn(f"the column {name} is the label in other words, which gives it away; list it in `exclude`")
