"""Zero-feedback distributed beamforming (Alexandris, Sklivanitis and Bletsas)."""

import math
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from cophase_core.config.frame import Frame
from cophase_core.config.needs import Needs
from cophase_core.dsp.decibels import Level, amplitude_ratio
from cophase_core.schemes.sharing import CommonMessage

ON_AMPLITUDE = math.sqrt(2)
"""Of a one in on-off keying, so that the mean energy of a slot is 1."""

Repetitions = Annotated[int, Field(ge=1, le=256)]


def on_energy(data_snr_db: Level) -> Level:
    """E1: the energy over N0 of one slot in which one sensor sends a one."""
    energy: Level = (ON_AMPLITUDE * amplitude_ratio(data_snr_db)) ** 2
    return energy


class ZeroFeedback(CommonMessage):
    """All sensors repeat one on-off keyed bit at once, with no pilots and no common carrier."""

    kind: str = "zero_feedback"
    repetitions: Repetitions = Field(4, description="The number of time slots L for which all sensors repeat each bit.")
    receiver: Literal["ml", "covariance", "energy", "mixture"] = Field(
        "ml", description="The non-coherent detector at the fusion center."
    )
    energy_k: Annotated[float | None, Needs.choice("receiver", "energy")] = Field(
        None,
        ge=-16,
        le=1e6,
        description="For the `energy` receiver: k in its threshold L + k·√L, where L is `repetitions`. Default: the k "
        "with the least error rate.",
    )
    alignment_deg: float = Field(
        45,
        gt=0,
        le=360,
        description="For `cophase theory`: the sensors count as aligned if all their phases lie within an arc of this "
        "many degrees.",
    )

    metrics: ClassVar[tuple[str, ...]] = ("ber",)
    allows_any_offset: ClassVar[bool] = True

    def frame(self) -> Frame:
        return Frame(samples_up=self.repetitions, message_symbols=1)
