"""The error of a probability that is estimated with a discount factor, after a sudden change."""

import math

import numpy as np
from scipy.optimize import minimize_scalar

from cophase_core.schemes.sensing import StepChange


def discount_errors(change: StepChange, discount: float) -> dict[str, float]:
    """The mean square error by the source's formula and exactly, and the factor that makes the exact one least."""
    gaps = np.linspace(-12, 0, 241)

    def exact(gap: float) -> float:
        return mean_square_error(change, 1 - 10**gap, fixed_counts=False)

    near = min(gaps, key=exact)
    best = minimize_scalar(exact, bounds=(near - 0.05, min(near + 0.05, 0)), method="bounded")
    return {
        "discount_mse": mean_square_error(change, discount, fixed_counts=True),
        "discount_mse_exact": mean_square_error(change, discount, fixed_counts=False),
        "best_discount": 1 - 10 ** float(best.x),
    }


def mean_square_error(change: StepChange, discount: float, *, fixed_counts: bool) -> float:
    """The mean square error of Σ ζ^age x / Σ ζ^age about the new probability.

    x is 1 if the event happened in an interval. With `fixed_counts` this is eq. 2.61 of Zhang 2014, which takes each
    stretch to hold exactly N·p events. Independent events scatter more: a stretch then adds p(1 − p) Σ ζ^(2·age) to
    the variance.
    """
    aged = discount**change.intervals_after
    variance = total = 0.0
    stretches = (change.before, change.intervals_before, aged), (change.after, change.intervals_after, 1.0)
    for probability, count, age in stretches:
        weights = _geometric_sum(discount, count)
        squares = _geometric_sum(discount**2, count)
        scatter = squares
        if fixed_counts:
            scatter = max(count * squares - weights**2, 0) / (count - 1)
        variance += probability * (1 - probability) * age**2 * scatter
        total += age * weights
    bias = (change.before - change.after) * aged * _geometric_sum(discount, change.intervals_before)
    return (variance + bias**2) / total**2


def _geometric_sum(ratio: float, terms: int) -> float:
    if ratio == 0:
        return 1
    if ratio == 1:
        return terms
    return math.expm1(terms * math.log(ratio)) / (ratio - 1)
