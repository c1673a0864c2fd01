"""The checks on a vector that a user's code has made."""

import numpy as np

from cophase_core.arrays import Reals
from cophase_core.dsp.nomographic import LARGEST_VALUE


class BadVector(ValueError):
    """What cannot be sent as a vector. The text completes "it gave"."""


def real_array(given: object) -> Reals:
    """Whatever NumPy can read as real numbers, in single precision if it has no more. It may share their memory."""
    if np.ma.is_masked(given):
        raise BadVector("masked values; fill them in")
    try:
        values = np.asarray(given)
    except Exception as error:  # a tensor's own conversion may raise anything, and says what to do
        raise BadVector(f"a {type(given).__name__} that NumPy cannot read as an array: {error!s:.200}") from None
    if values.dtype.kind == "c":
        raise BadVector("complex values; give the real and the imaginary parts as values of their own")
    if values.dtype.kind not in "biuf":
        raise BadVector(f"a {type(given).__name__} that holds no numbers; give an array of real numbers")
    if values.dtype.kind == "f" and values.dtype.itemsize <= 4:
        return values.astype(np.float32, copy=False)
    return values.astype(float, copy=False)


def check_values(values: Reals, *, is_positive: bool = False) -> None:
    """Raise `BadVector` for the first value of a row that cannot be sent."""
    is_usable = np.abs(values) <= LARGEST_VALUE
    remedy = f"give finite values up to {LARGEST_VALUE:g}. If the model has diverged, take smaller steps"
    if is_positive and is_usable.all():
        is_usable = values > 0
        remedy = "`geometric_mean` needs positive values"
    if not is_usable.all():
        place = int(is_usable.argmin())
        value = f"{values[place]:g}".replace("nan", "NaN").replace("inf", "infinity")
        raise BadVector(f"{value} at index {place}; {remedy}")
