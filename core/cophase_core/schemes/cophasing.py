"""Distributed co-phasing (Manesh, Murthy and Annavajjala 2015)."""

from typing import ClassVar

import numpy as np
from pydantic import Field, field_validator

from cophase_core import registry
from cophase_core.config.frame import Frame
from cophase_core.dsp.constellations import ConstellationSpec, constellation
from cophase_core.schemes.cooperation import Cooperative
from cophase_core.schemes.sharing import CommonMessage
from cophase_core.schemes.sync import Synchronised


class Cophased(CommonMessage, Synchronised):
    """What co-phasing with one stream and with several have in common."""

    constellation: ConstellationSpec = Field("16qam", description="The symbol alphabet: a name, or a list of points.")
    receiver: str = Field(
        "kmeans",
        description="How the center finds the channel's gain: the name of a blind estimator, or `genie` for the true "
        "gain.",
    )
    pilot_symbols: int = Field(
        1, ge=1, le=2**16, description="Downlink pilot symbols per block, from each of the center's antennas."
    )
    data_symbols: int = Field(200, ge=1, le=2**20, description="Data symbols per block, in each stream.")

    @property
    def streams(self) -> int:
        return 1

    def frame(self) -> Frame:
        return Frame(
            samples_up=self.data_symbols,
            message_symbols=self.data_symbols * self.streams,
            alphabet=constellation(self.constellation).size,
            pilots=np.ones(self.pilot_symbols, np.complex64),
            antennas=self.streams,
            streams=self.streams,
            reveals="gain_by_sample" if self.needs_truth else None,
        )

    @property
    def needs_truth(self) -> bool:
        return self.receiver == "genie"


class Cophasing(Cophased, Cooperative):
    """All sensors send the same symbols, each turned against the phase of its own channel."""

    kind: str = "cophasing"

    metrics: ClassVar[tuple[str, ...]] = ("ser", "ber", "corruption_rate", "iterations")

    @field_validator("receiver")
    @classmethod
    def _known_receiver(cls, name: str) -> str:
        return registry.checked_name("estimators", name, also=("genie",))
