"""Functions of many values that are a sum between two simple steps, and so can be computed by the air.

Each sensor applies f to its value x. The mean m of the n results gives the function's value:

    mean            f = x       m
    sum             f = x       n·m
    rms             f = x²      √m
    geometric_mean  f = ln x    exp m

`sign` is no sum of amplitudes. Each sensor votes, and the function's value is the majority.
"""

import math
from typing import Literal

import numpy as np

from cophase_core.arrays import Array, Flags, Reals

Function = Literal["mean", "sum", "rms", "geometric_mean", "sign"]

LARGEST_VALUE = 1e30
"""Up to this size, the scatter of a squared error stays far within double precision."""


def in_domain(function: Function, values: Reals) -> Flags:
    """Whether each value can take part. NaN cannot."""
    usable: Flags = np.abs(values) <= LARGEST_VALUE
    if function == "geometric_mean":
        return usable & (values > 0)
    return usable


def preprocess(function: Function, values: Reals) -> Reals:
    """f(x), for values that are `in_domain`."""
    if function == "rms":
        return values**2
    if function == "geometric_mean":
        return np.log(values)
    return values


def postprocess(function: Function, means: Reals, counts: Array | int) -> Reals:
    """The function's value. Noise can make a mean of squares negative, and the nearest possible one is 0."""
    results: Reals = means
    if function == "sum":
        results = means * counts
    elif function == "rms":
        results = np.sqrt(np.maximum(means, 0))
    elif function == "geometric_mean":
        results = np.exp(np.minimum(means, math.log(LARGEST_VALUE)))
    return results


def majority(ayes: Array, noes: Array) -> Reals:
    """+1 where there is more for than against, and otherwise −1."""
    return np.where(ayes > noes, 1.0, -1.0)


def evaluate(function: Function, values: Reals, has_value: Flags, offset: float = 0) -> Reals:
    """The exact function of each column of (sensors, n) values; NaN where no sensor has one.

    For `sign`, a sensor votes for +1 if its value is above `offset`.
    """
    counts = has_value.sum(axis=0)
    values = values.astype(float, copy=False)
    if function == "sign":
        ayes = np.sum(values > offset, axis=0, where=has_value)
        return np.where(counts > 0, majority(ayes, counts - ayes), np.nan)
    sums = np.sum(preprocess(function, np.where(has_value, values, 1)), axis=0, where=has_value)
    return postprocess(function, np.where(counts > 0, sums / np.maximum(counts, 1), np.nan), counts)
