"""What the key `reporting` of `sensing` and `aircomp` means for the frame."""

import numpy as np

from cophase_core.arrays import Samples
from cophase_core.config.frame import Access

ACCESS: dict[str, Access] = {"over_the_air": "shared", "slots": "slots", "ideal": "ideal"}


def reporting_pilots(reporting: str, pilot_symbols: int) -> Samples:
    """(samples,) repeated pilots. Perfect links need none."""
    if reporting == "ideal":
        return np.ones(0, np.complex64)
    return np.ones(pilot_symbols, np.complex64)
