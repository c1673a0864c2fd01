"""Zero-feedback distributed beamforming (Alexandris, Sklivanitis and Bletsas)."""

import math
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from cophase_core.config.scheme import Frame, Scheme
from cophase_core.dsp.decibels import Level, amplitude_ratio

ON_AMPLITUDE = math.sqrt(2)
"""Of a one in on-off keying, so that the mean energy of a slot is 1."""

Repetitions = Annotated[int, Field(ge=1, le=256)]


def on_energy(data_snr_db: Level) -> Level:
    """E1: the energy over N0 of one slot in which one sensor sends a one."""
    energy: Level = (ON_AMPLITUDE * amplitude_ratio(data_snr_db)) ** 2
    return energy


class ZeroFeedback(Scheme):
    """All sensors repeat one on-off keyed bit at once, with no pilots and no common carrier."""

    kind: str = "zero_feedback"
    repetitions: Repetitions = Field(4, description="Slots for which each bit is held.")
    receiver: Literal["ml", "covariance", "energy", "mixture"] = Field("ml", description="The non-coherent detector.")
    energy_k: float | None = Field(
        None, ge=-16, le=1e6, description="`energy`: the threshold is L + k·√L. Leave out for the least error rate."
    )
    alignment_deg: float = Field(
        45, gt=0, le=360, description="The arc within which all phases count as aligned, for `theory`."
    )

    metrics: ClassVar[tuple[str, ...]] = ("ber",)

    def frame(self) -> Frame:
        return Frame(samples_up=self.repetitions, message_symbols=1)
