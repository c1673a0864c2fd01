"""The block-by-block loop of the adaptive rules, compiled: decide with the estimates, then count.

There are two classes, absent and present. For each class and column, `sums` holds three running
sums of the column's values: of ones, of the values, and of their squares. A column is a sensor's
votes, or the one level received over the air.
"""

import math
from typing import NamedTuple

import numpy as np

from cophase_core.arrays import Reals
from cophase_core.jit import kernel

START_COUNT = 10.0
START_MEAN = 0.6
"""Each class starts as if 8 votes had agreed with it and 2 had not. Zero counts would stick at
absent, and equal ones give no weights and often learn the inverted rule."""
FLOOR = 0.1
"""Added to every count when it is read, so that no estimate reaches 0 or 1."""
SUREST_MEAN = 0.998
"""A blind rule learns a sensor's mean vote as sliced. Divided by the link's span, that is kept within ± this."""
_START_VARIANCE = 0.1
TIE = 1e-9
"""Log odds up to this are a tie, which decides absent; rounding must not break it."""


class Memory(NamedTuple):
    """The arrays that `track` updates in place. The last column counts the classes themselves, for the prior."""

    sums: Reals
    """(2, columns + 1, 3)."""
    start: Reals
    """(2, columns + 1): the share of the starting counts that is not yet forgotten."""


class Forgetting(NamedTuple):
    """How an adaptive rule lets old blocks fade from its counts."""

    discount: float = 1.0
    window: int = 0
    """0 for none."""
    soft: bool = False
    """Whether a block counts for each class by its posterior probability, not for the likelier alone."""
    kept: float = 0.2
    """The share of the start that is never forgotten. It leads a class that has died out back to life."""


class Known(NamedTuple):
    """What a rule is given beside the rows. An array is empty where it does not apply."""

    fixed_pf: Reals
    """(columns,): the false-alarm rates as they are set."""
    soft_votes: Reals
    """(blocks, columns): with these a block is judged by its soft votes, and only counted by its sliced ones."""
    spans: Reals
    """(columns,): the factor by which slicing shrinks a sensor's mean vote."""


class Label(NamedTuple):
    """How much of a block is counted as present."""

    for_columns: float
    for_prior: float


@kernel
def moments(memory: Memory, state: int, column: int) -> tuple[float, float, float]:
    """A column's count, mean and variance in one class."""
    start = memory.start[state, column] * START_COUNT
    mean = (2 * state - 1) * START_MEAN
    count = max(memory.sums[state, column, 0], 0.0) + start + 2 * FLOOR
    first = (memory.sums[state, column, 1] + start * mean) / count
    second = (memory.sums[state, column, 2] + start * (mean**2 + _START_VARIANCE)) / count
    return count, first, max(second - first**2, 1e-12)


@kernel
def _evidence(memory: Memory, row: Reals, analogue: bool, fixed_pf: Reals) -> float:
    odds = 0.0
    for column in range(len(row)):
        count_0, mean_0, variance_0 = moments(memory, 0, column)
        count_1, mean_1, variance_1 = moments(memory, 1, column)
        if analogue:  # two normal laws of one variance, which keeps the rule a single threshold
            variance = (count_0 * variance_0 + count_1 * variance_1) / (count_0 + count_1)
            odds += (mean_1 - mean_0) * (row[column] - (mean_0 + mean_1) / 2) / variance
        elif row[column]:
            if len(fixed_pf):
                mean_0 = 2 * fixed_pf[column] - 1
            odds += math.log((1 + row[column] * mean_1) / (1 + row[column] * mean_0))
    return odds


@kernel
def _soft_evidence(memory: Memory, soft_votes: Reals, spans: Reals) -> float:
    odds = 0.0
    for column in range(len(soft_votes)):
        for state in range(2):
            mean = min(max(moments(memory, state, column)[1] / spans[column], -SUREST_MEAN), SUREST_MEAN)
            odds += (2 * state - 1) * math.log1p(soft_votes[column] * mean)
    return odds


@kernel
def count(memory: Memory, row: Reals, analogue: bool, label: Label, sign: float, forgetting: Forgetting) -> None:
    """Add a block, or with `sign` −1 take it out again.

    Both classes age in every block. If only the decided one did, as in the source, both totals
    would tend to 1/(1 − ζ), and the prior to ½ whatever the truth.
    """
    keep = forgetting.discount
    fading = 0.0
    if forgetting.window and sign > 0:
        fading = 1 / forgetting.window
    for column in range(len(row) + 1):
        if column == len(row):
            value = 1.0
            present = label.for_prior
        else:
            value = row[column]
            present = label.for_columns
        if not analogue and not value:  # the sensor abstained
            continue
        for state in range(2):
            share = present if state else 1 - present
            for power, term in enumerate((1.0, value, value * value)):
                memory.sums[state, column, power] = keep * memory.sums[state, column, power] + sign * share * term
            memory.start[state, column] = max(keep * memory.start[state, column] - fading, forgetting.kept)


@kernel
def _label(evidence: float, prior_odds: float, forgetting: Forgetting) -> Label:
    """How much of a block to count as present.

    A prior that is counted from hard decisions confirms itself once it forgets quickly: a spell of
    misses lowers it, which brings more misses. So it counts posteriors, and has a third of its say in the label.
    """
    posterior = 1 / (1 + math.exp(-max(evidence + prior_odds, -700.0)))
    if forgetting.soft:
        return Label(posterior, posterior)
    if forgetting.discount < 1:
        return Label(1.0 * (evidence + prior_odds / 3 > TIE), posterior)
    decided = 1.0 * (evidence + prior_odds > TIE)
    return Label(decided, decided)


@kernel
def track(memory: Memory, rows: Reals, past: Reals, analogue: bool, known: Known, forgetting: Forgetting) -> Reals:
    """The log odds of present for each row after the first `len(past)`.

    Those first rows were counted before, with `past` for their decisions, and are there to leave the window.
    """
    odds = np.concatenate((past, np.empty(len(rows) - len(past))))
    prior = rows.shape[1]
    for block in range(len(past), len(rows)):
        prior_odds = math.log(moments(memory, 1, prior)[0] / moments(memory, 0, prior)[0])
        if len(known.spans):
            evidence = _soft_evidence(memory, known.soft_votes[block - len(past)], known.spans)
        else:
            evidence = _evidence(memory, rows[block], analogue, known.fixed_pf)
        odds[block] = evidence + prior_odds
        count(memory, rows[block], analogue, _label(evidence, prior_odds, forgetting), 1.0, forgetting)
        if 0 < forgetting.window <= block:
            old = block - forgetting.window
            decided = 1.0 * (odds[old] > TIE)
            count(memory, rows[old], analogue, Label(decided, decided), -1.0, forgetting)
    return odds[len(past) :]
