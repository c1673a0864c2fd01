"""What the `calibrated` loop learns from the center's reports on its soundings."""

import math
from typing import NamedTuple, Self

import numpy as np

from cophase_core.arrays import Flags, Labels, Reals, Samples
from cophase_core.dsp.phase_model import report_variance
from cophase_core.jit import exact_block_kernel, inlined_kernel, prepared
from cophase_core.rounds import Feedback

_WEAKEST_LINK = 1e-30

_report_variance = inlined_kernel(report_variance)


class Snrs(NamedTuple):
    """The SNRs of all the symbols of a tone and of a sounding together, as ratios, on a link of unit power."""

    tone: float
    sounding: float
    tone_energy: float
    """|Σ tone|² on such a link."""


class Sounded(NamedTuple):
    """What the reports on a round will be compared with.

    The SNRs are kept too, as the settings may change before the feedback comes.
    """

    blocks: Labels
    """(blocks,): their numbers in the run. The other arrays are (sensors, blocks)."""
    slots: Labels
    """−1 for none."""
    tones: Samples
    """The sum of the first antenna's tone."""
    dither: Reals
    """The phase with which the sounding was sent, in radians."""
    snrs: Snrs

    def for_sensors(self, part: slice) -> Self:
        return self._replace(slots=self.slots[part], tones=self.tones[part], dither=self.dither[part])


class Measurements(NamedTuple):
    """Each sensor's measurements of ψ. The arrays are (sensors, blocks), and hold nothing where none was `reported`."""

    phases: Reals
    variances: Reals
    reported: Flags


def measurements(sounded: Sounded, report: Feedback, rounding_rad: float) -> Measurements:
    """The reported phase of each sounding less that of its block's tone. A report on other blocks gives none."""
    shape = sounded.slots.shape
    found = Measurements(phases=np.empty(shape), variances=np.empty(shape), reported=np.zeros(shape, bool))
    if report.heard.shape == shape and len(report.values) == shape[1]:
        _measure(
            *found,
            prepared(report.values, np.float32),
            prepared(report.heard, bool),
            sounded.slots,
            sounded.tones,
            sounded.dither,
            *sounded.snrs,
            rounding_rad,
        )
    return found


@exact_block_kernel
def _measure(
    phases: Reals,
    variances: Reals,
    reported: Flags,
    values: Reals,
    heard: Flags,
    slots: Labels,
    tones: Samples,
    dither: Reals,
    tone_snr: float,
    sounding_snr: float,
    tone_energy: float,
    rounding_rad: float,
) -> None:
    for sensor in range(len(slots)):
        for block in range(slots.shape[1]):
            slot = slots[sensor, block]
            if not (heard[sensor, block] and 0 <= slot < values.shape[1]):
                continue
            tone = np.complex128(tones[sensor, block])
            power = (tone.real * tone.real + tone.imag * tone.imag) / tone_energy + _WEAKEST_LINK
            phases[sensor, block] = values[block, slot] - math.atan2(tone.imag, tone.real) - dither[sensor, block]
            variances[sensor, block] = _report_variance(tone_snr * power, sounding_snr * power, rounding_rad)
            reported[sensor, block] = True
