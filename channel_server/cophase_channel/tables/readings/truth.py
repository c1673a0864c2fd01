"""The ground truth of each row of a table."""

import numpy as np

from cophase_channel.tables.cells.numerals import SWITCH_WORDS, parse_ungrouped
from cophase_channel.tables.readings.warnings import warn_of_codes
from cophase_channel.tables.table import Table
from cophase_core import limits
from cophase_core.arrays import Labels, Reals
from cophase_core.config.readings import TruthKeys
from cophase_core.errors import BadInput, short_repr
from cophase_core.sensing.votes import UNKNOWN
from cophase_core.text import folded

_TRUTH_WORDS = SWITCH_WORDS | dict.fromkeys(("t", "y", "present"), 1.0) | dict.fromkeys(("f", "n", "absent"), 0.0)


def read_truth(table: Table, column: int | None, keys: TruthKeys) -> Labels:
    """(rows,) of 1 for present, 0 for absent and `UNKNOWN`."""
    if column is None:
        return np.full(len(table), UNKNOWN, np.int8)
    if keys.labels:
        states = _by_label(table, column, keys.labels)
    elif keys.threshold is not None:
        values = table.numbers(column, {})
        warn_of_codes(table, [table.names[column]], [values])
        states = np.where(np.isnan(values), np.nan, values > keys.threshold)
    else:
        states = _zeros_and_ones(table, column)
    is_unknown = np.isnan(states)
    if is_unknown.all():
        name = short_repr(table.names[column])
        raise BadInput(f"{table.path}: the column {name} is empty; fill it, or leave out `truth`")
    states[is_unknown] = UNKNOWN
    return states.astype(np.int8)


def _zeros_and_ones(table: Table, column: int) -> Reals:
    problem = "is not 0 or 1; write 1 for present and 0 for absent, or set"
    states = table.numbers(column, _TRUTH_WORDS, f"{problem} `truth_labels`, such as to {{OPEN: 1, CLOSED: 0}}")
    wrong = np.flatnonzero(~np.isnan(states) & (states != 0) & (states != 1))
    if len(wrong):
        raise table.error(int(wrong[0]), column, f"{problem} `truth_threshold`, such as to 0 for a count")
    return states


def _by_label(table: Table, column: int, labels: tuple[tuple[str, int], ...]) -> Reals:
    """(rows,) of 0, 1 and NaN. A listed label holds even if it would otherwise mean no value, as `none` does."""
    states: dict[str | float, float] = {}
    for label, state in labels:
        if states.setdefault(_meaning(label), state) != state:
            raise BadInput(f"`truth_labels` has {short_repr(label)} as both 0 and 1, in two spellings; keep one")
    factors = table.columns[column].factorize(limits.TABLE_LABELS)
    if factors is None:
        problem = f"has more than {limits.TABLE_LABELS:,} different labels; for measurements, use `truth_threshold`"
        raise BadInput(f"{table.path}: the column {short_repr(table.names[column])} {problem}")
    cells, codes = factors
    for code, cell in enumerate(cells):
        meaning = _meaning(cell)
        if meaning in states:
            continue
        if not (table.options.is_missing(cell) or meaning in table.options.missing_numbers):
            row = int(np.argmax(codes == code))
            raise table.error(row, column, "is not in `truth_labels`; add it there, or list it in `missing`")
    by_code: Reals = np.array([states.get(_meaning(cell), np.nan) for cell in cells], float)
    return by_code[codes]


def _meaning(label: str) -> str | float:
    """What a label says, which is the same for `Open` and `OPEN`, and for `0.5` and `0,50`."""
    number = parse_ungrouped(label)
    if number is None:
        return folded(label)
    return number
