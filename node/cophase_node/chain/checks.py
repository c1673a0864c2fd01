"""A plug-in's slip must not reach the air."""

import numpy as np

from cophase_core.arrays import Labels, Samples
from cophase_core.errors import RunFailed


def checked_array(giver: str, name: str, values: object, shape: tuple[int, ...]) -> Samples:
    """The values in single precision. Raises `RunFailed` unless they are an array of that shape."""
    if not isinstance(values, np.ndarray):
        raise RunFailed(f"{giver} gave {type(values).__name__} as {name}, not an array of shape {shape}")
    if values.shape != shape:
        raise RunFailed(f"{giver} gave {name} of shape {values.shape}, not {shape}")
    return np.ascontiguousarray(values, np.complex64)


def checked_labels(giver: str, labels: object) -> Labels:
    """Raises `RunFailed` unless they are rows of whole numbers from 0."""
    if isinstance(labels, np.ndarray) and labels.ndim == 2 and labels.dtype.kind in "iub" and not (labels < 0).any():
        return labels
    raise RunFailed(f"{giver} must give a (blocks, symbols) array of integers from 0 up")
