"""Scaling features, so that one step size and one `scheme.scale` suit any table."""

import numpy as np

from cophase_core.arrays import Labels, Reals

_MOST_DEVIATIONS = 6
"""A feature that is nearly constant, such as a pixel at the edge, would otherwise have a few huge values."""
_MOST_VARIANCE = 4
"""In any direction. The cross-entropy's curvature is at most half of it, so steps of up to 1 never raise the loss."""
_POWER_ITERATIONS = 30


def scaled(features: Reals, training: Labels) -> Reals:
    """(rows, features) in single precision and without units, by the statistics of the `training` rows alone.

    Each feature gets the mean 0 and the variance 1, which frees a gradient's components from the units and the number
    of the features. Features that vary together would make the steps overshoot, so all may then shrink by one factor.
    """
    result = np.empty(features.shape, np.float32)
    for column, values in enumerate(features.T):
        result[:, column] = _standardized(values.astype(np.float64), training)
    variance = _largest_variance(result[training])
    if variance > _MOST_VARIANCE:
        result *= np.sqrt(_MOST_VARIANCE / variance)
    return result


def _standardized(values: Reals, training: Labels) -> Reals:
    """(rows,): one feature in standard deviations from its mean. A gap is 0, and so is a constant feature."""
    known = values[training]
    known = known[~np.isnan(known)]
    if not len(known) or known.min() == known.max():
        return np.zeros(len(values))
    size = np.abs(known).max()  # so that no square overflows or vanishes
    known = known / size
    with np.errstate(over="ignore"):
        deviations = (values / size - known.mean()) / known.std()
    clipped: Reals = np.nan_to_num(deviations.clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS))
    return clipped


def _largest_variance(rows: Reals) -> float:
    """The largest eigenvalue of the second moments of (rows, features), by power iteration.

    It works in double precision, and without BLAS, whose sums may depend on the number of threads.
    """
    direction = np.random.default_rng(0).normal(size=rows.shape[1])
    variance = 1.0
    for _ in range(_POWER_ITERATIONS):
        projections = np.einsum("rf,f->r", rows, direction / variance)
        direction = np.einsum("rf,r->f", rows, projections) / len(rows)
        variance = float(np.sqrt(np.square(direction).sum()))
        if variance == 0:
            break
    return variance
