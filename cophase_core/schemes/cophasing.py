"""Distributed co-phasing (Manesh, Murthy and Annavajjala 2015)."""

from typing import ClassVar, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from cophase_core import registry
from cophase_core.constellations import ConstellationSpec, constellation
from cophase_core.errors import BadKey
from cophase_core.scheme import Frame, Scheme


class Cophased(Scheme):
    """What co-phasing with one stream and with several have in common."""

    constellation: ConstellationSpec = Field("16qam", description="A name, or a list of points.")
    receiver: str = Field("kmeans", description="`genie`, or the name of a blind estimator.")
    pilot_symbols: int = Field(1, ge=1, le=2**16, description="Downlink pilots a block, from each antenna.")
    data_symbols: int = Field(200, ge=1, le=2**20, description="Data symbols a block, in each stream.")
    cfo_tracking: bool = Field(False, description="Each sensor estimates its frequency offset and undoes it.")

    @model_validator(mode="after")
    def _can_track(self) -> Self:
        if self.cfo_tracking and self.pilot_symbols < 2:
            raise BadKey(
                "cfo_tracking",
                "one pilot a block shows a phase but no frequency; "
                "set scheme.pilot_symbols to at least 2 (16 suits blocks of 200 symbols)",
            )
        return self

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
        )

    @property
    def needs_truth(self) -> bool:
        return self.receiver == "genie"

    @property
    def learns(self) -> bool:
        return self.cfo_tracking


class Cophasing(Cophased):
    """All sensors send the same symbols, each turned against the phase of its own channel."""

    kind: str = "cophasing"

    metrics: ClassVar[tuple[str, ...]] = ("ser", "ber", "corruption_rate", "iterations")

    @field_validator("receiver")
    @classmethod
    def _known_receiver(cls, name: str) -> str:
        return registry.checked_name("estimators", name, also=("genie",))
