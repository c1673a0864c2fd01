"""The Kalman model of the phase that `calibrated` tracks: the filter and its closed form share it.

The closed form calls these functions as they are, and the filter compiles them with `cophase_core.jit`. Naming that
module here is what makes the cache of kernels watch this file.
"""

from typing import Any, NamedTuple, TypeVar

from cophase_core.arrays import Reals

Value = TypeVar("Value", float, Reals)
_FLOOR = (1e-5, 1e-10)
"""Added to the phase's and the step's noise, so that the filter of a perfect oscillator never stops listening."""
FEWEST_FILTERS = 32
LONGEST_GAP_BLOCKS = 1024
"""The longest mean gap between reports for which a sensor has enough filters. They then take 48 kB."""


Covariance = tuple[Any, Any, Any]
"""Of the errors in a phase and in its step per block, in rad²: (phase, cross term, step).

Each is a number or an array. It is a plain tuple, as kernels make it too.
"""


def measured(known: Covariance, variance: float) -> Covariance:
    """The covariance after a measurement of the phase with this variance."""
    phase, cross, step = known
    total = phase + variance
    kept = variance / total
    return phase * kept, cross * kept, step - cross * cross / total


class PhaseModel(NamedTuple):
    """A phase that walks at random, and whose step does too: the variance that each gains in a block."""

    phase_noise: float
    step_noise: float

    @classmethod
    def doubled(cls, a: float, c: float) -> "PhaseModel":
        """For twice the phase of an oscillator with this `Radio.phase_diffusion`."""
        return cls(4 * a + _FLOOR[0], 4 * c + _FLOOR[1])

    def predict(self, known: Covariance, blocks: int) -> Covariance:
        """The covariance so many blocks later, with no measurement."""
        phase, cross, step = known
        phase_noise, step_noise = self
        gap = float(blocks)
        gained = step_noise * gap
        return (
            phase + gap * (2.0 * cross + phase_noise + gap * (step + gained / 3.0)),
            cross + gap * (step + gained / 2.0),
            step + gained,
        )


def filters_for(gap_blocks: float) -> int:
    """The number of filters that a sensor needs for this mean gap between its reports: a power of two.

    The nearest of F first steps is off by up to π/F a block, so the second report is ambiguous after F blocks. Shuffled
    turns are up to twice their mean gap apart.
    """
    filters = FEWEST_FILTERS
    while filters < 2 * min(gap_blocks, LONGEST_GAP_BLOCKS):
        filters *= 2
    return filters


def report_variance(pilot_snr: Value, sounding_snr: Value, rounding_rad: float) -> Value:
    """Of a sounding's phase less the pilots', given the SNR of all the symbols of each, and the feedback's step."""
    return 1 / (2 * pilot_snr) + 1 / (2 * sounding_snr) + rounding_rad * rounding_rad / 12
