"""From the arrays that a metric measured to their tally, with a check of all that its kind assumes."""

from typing import Any

import numpy as np

from cophase_core.arrays import Array, Flags, Reals
from cophase_fusion.metrics.metric import Metric
from cophase_fusion.scoring.tally import Tally

LARGEST_VALUE = 1e100
"""Sums of the squares of such values stay finite."""
_MOST_TRIALS = 2**40
_ROUNDING = 1e-5
"""A part or a cost may exceed its limit by this share, as samples have single precision."""


class BadMeasurement(ValueError):
    """A measurement that does not fit its metric's kind. The text completes "the metric gave"."""


def tally_of(metric: type[Metric], measured: Any, blocks: int) -> Tally:
    """The tally of what `Metric.measure` returned for a round of so many blocks. Raises `BadMeasurement`."""
    given, weights = _pair(measured, blocks, needs_both=metric.kind == "share")
    values = given.astype(float)
    if metric.kind == "share":
        return _share(values, weights)
    _refuse(~_is_whole(weights) | (weights < 0), "trials that are no count", "give whole numbers from 0")
    _refuse(weights > _MOST_TRIALS, f"more than {_MOST_TRIALS:,} trials", "count fewer")
    _refuse((weights == 0) & (values != 0), "a value with no trial", "give 0 for both to leave a block out")
    if metric.kind == "rate":
        return _rate(values, weights)
    if metric.kind == "squared":
        return _squared(values, weights)
    if metric.kind == "cost":
        return _cost(values, weights, float(metric.ceiling))
    is_count = given.dtype.kind in "biu" and bool((values >= 0).all())
    return _mean(values, weights)._replace(is_count=is_count)


def _rate(events: Reals, trials: Reals) -> Tally:
    _refuse(~_is_whole(events) | (events < 0), "events that are no count", "give whole numbers, or the kind `mean`")
    _refuse(events > trials, "more events than trials", "return `(events, trials)`, with each block's trials")
    return Tally.of(events, trials)


def _mean(sums: Reals, trials: Reals) -> Tally:
    return Tally.of(sums, trials, is_rate=False)


def _share(parts: Reals, wholes: Reals) -> Tally:
    is_outside = (parts < 0) | (parts > wholes * (1 + _ROUNDING))
    _refuse(is_outside, "a part that is not from 0 to its whole", "for any other ratio, use the kind `mean`")
    return Tally.share(np.minimum(parts, wholes), wholes)


def _squared(squares: Reals, counted: Reals) -> Tally:
    _refuse(squares < 0, "a negative value", "return the squares of the errors")
    _refuse(counted > 1, "several trials", "return each block's mean square")
    return _mean(squares, counted)._replace(is_squared=True)


def _cost(costs: Reals, trials: Reals, ceiling: float) -> Tally:
    is_outside = (costs < 0) | (costs > ceiling * trials * (1 + _ROUNDING))
    _refuse(is_outside, f"a cost that is not from 0 to {ceiling:g} a trial", "raise `ceiling`, or use the kind `mean`")
    return _mean(costs, trials)._replace(ceiling=ceiling)


def _pair(measured: Any, blocks: int, *, needs_both: bool) -> tuple[Array, Reals]:
    """The values as they were given and their weights, each (blocks,)."""
    if isinstance(measured, Tally):
        raise BadMeasurement("a Tally; return the arrays that it was made of")
    is_pair = isinstance(measured, tuple) and len(measured) == 2
    if needs_both and not is_pair:
        raise BadMeasurement("no pair; for a share, return `(parts, wholes)`")
    if not is_pair:
        return _by_block(measured, blocks), np.ones(blocks)
    values = _by_block(measured[0], blocks)
    weights = _numbers(measured[1])
    if weights.ndim == 0:
        weights = np.full(blocks, weights)
    return values, _by_block(weights, blocks).astype(float)


def _by_block(given: Any, blocks: int) -> Array:
    values = _numbers(given)
    if values.shape != (blocks,):
        raise BadMeasurement(f"values of shape {values.shape}; return one number for each block, of shape ({blocks},)")
    _refuse(~np.isfinite(values), "NaN or infinity", "to leave a block out, return a pair that has 0 for it in both")
    _refuse(np.abs(values.astype(float)) > LARGEST_VALUE, f"a value beyond {LARGEST_VALUE:g}", "use a larger unit")
    return values


def _numbers(given: Any) -> Array:
    if np.ma.is_masked(given):
        raise BadMeasurement("masked values; to leave a block out, return a pair that has 0 for it in both")
    try:
        values = np.asarray(given)
    except (ValueError, TypeError):
        raise BadMeasurement("values that form no array; return one array, or a tuple of two") from None
    if values.dtype.kind == "c":
        raise BadMeasurement("complex values; return real ones, such as their squared magnitudes")
    if values.dtype.kind not in "biuf":
        raise BadMeasurement(f"a {type(given).__name__} that holds no numbers; return an array of real numbers")
    return values


def _is_whole(values: Reals) -> Flags:
    is_whole: Flags = values == np.floor(values)
    return is_whole


def _refuse(is_wrong: Flags, problem: str, remedy: str) -> None:
    """Raise `BadMeasurement` for the first block that `is_wrong`, which is (blocks,)."""
    if is_wrong.any():
        raise BadMeasurement(f"{problem} for block {is_wrong.argmax()}; {remedy}")
