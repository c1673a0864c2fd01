"""Distributed co-phasing (Manesh, Murthy and Annavajjala 2015)."""

from typing import ClassVar

import numpy as np
from pydantic import Field, field_validator

from cophase_core import registry
from cophase_core.constellations import ConstellationSpec, constellation
from cophase_core.scheme import Frame, Scheme


class Cophasing(Scheme):
    """All sensors send the same symbols, each turned against the phase of its own channel."""

    kind: str = "cophasing"
    constellation: ConstellationSpec = Field("16qam", description="A name, or a list of points.")
    receiver: str = Field("kmeans", description="`genie`, or the name of a blind estimator.")
    pilot_symbols: int = Field(1, ge=1, le=2**16, description="Downlink pilots a block.")
    data_symbols: int = Field(200, ge=1, le=2**20, description="Data symbols a block.")

    metrics: ClassVar[tuple[str, ...]] = ("ser", "ber", "corruption_rate", "iterations")

    @field_validator("receiver")
    @classmethod
    def _known_receiver(cls, name: str) -> str:
        return registry.checked_name("estimators", name, also=("genie",))

    def frame(self) -> Frame:
        return Frame(
            samples_up=self.data_symbols,
            message_symbols=self.data_symbols,
            alphabet=constellation(self.constellation).size,
            pilots=np.ones(self.pilot_symbols, np.complex64),
        )

    @property
    def needs_truth(self) -> bool:
        return self.receiver == "genie"
