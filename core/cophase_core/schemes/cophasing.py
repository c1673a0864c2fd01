"""Distributed co-phasing (Manesh, Murthy and Annavajjala 2015)."""

from typing import ClassVar, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from cophase_core import registry
from cophase_core.config.channel import Channel
from cophase_core.config.scheme import Frame, Scheme
from cophase_core.dsp.constellations import ConstellationSpec, constellation
from cophase_core.dsp.decibels import power_ratio
from cophase_core.errors import BadKey

_SETTLED_RAD = 0.3
_PATIENCE_BLOCKS = 2000
_UNNOTICED_RAD = 0.1
"""A phase error at the end of a block that adds only a few percent to the errors of up to 16 points."""
_SETTLING_BLOCKS = (2048, 4**8)
"""The fewest, for the first false peaks to be forgotten, and the tracker's longest memory."""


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
            reveals="gain_by_sample" if self.needs_truth else None,
        )

    @property
    def needs_truth(self) -> bool:
        return self.receiver == "genie"

    @property
    def learns(self) -> bool:
        return self.cfo_tracking

    def settling_blocks(self, channel: Channel) -> int:
        if not self.cfo_tracking:
            return super().settling_blocks(channel)
        allowed = _UNNOTICED_RAD * min(1, 4 / constellation(self.constellation).size ** 0.5)
        usable = self._blocks_to_settle(self.pilot_symbols, power_ratio(channel.pilot_snr_db))
        return int(np.clip(usable * (_SETTLED_RAD / allowed) ** 2, *_SETTLING_BLOCKS))

    def cautions(self, channel: Channel) -> list[str]:
        if not self.cfo_tracking:
            return []
        if channel.cfo_redraw == "block" and channel.cfo_ppm:
            return ["scheme.cfo_tracking cannot follow offsets that are new in every block (channel.cfo_redraw)"]
        snr = power_ratio(channel.pilot_snr_db)
        blocks = self._blocks_to_settle(self.pilot_symbols, snr)
        if blocks <= _PATIENCE_BLOCKS:
            return []
        enough = [2**n for n in range(2, 17) if self._blocks_to_settle(2**n, snr) <= _PATIENCE_BLOCKS]
        remedy = f"set scheme.pilot_symbols to {enough[0]} or more, " if enough else ""
        return [
            f"{self.pilot_symbols} pilots at {channel.pilot_snr_db:g} dB are too few for scheme.cfo_tracking: it "
            f"needs about {float(f'{blocks:.2g}'):,.12g} blocks to settle; {remedy}raise channel.pilot_snr_db "
            "or lower scheme.data_symbols"
        ]

    def _blocks_to_settle(self, pilots: int, snr: float) -> float:
        """Blocks until a steady offset is known well enough to hold the phase to the end of a block.

        One burst of pilots gives the offset with a variance of 6/(snr·P·(P²−1)), the Cramér-Rao
        bound, and more where the burst is too weak to reveal its own phase.
        """
        variance = 6 / (snr * pilots * (pilots**2 - 1)) * (1 + 1 / (snr * pilots)) / self.streams
        return variance * ((1.5 * self.streams * pilots + self.data_symbols) / _SETTLED_RAD) ** 2


class Cophasing(Cophased):
    """All sensors send the same symbols, each turned against the phase of its own channel."""

    kind: str = "cophasing"

    metrics: ClassVar[tuple[str, ...]] = ("ser", "ber", "corruption_rate", "iterations")

    @property
    def sends_by_label(self) -> bool:
        """Never for a plug-in, which has a name and a transmitter of its own whatever it subclasses."""
        return self.kind == "cophasing" and not self.cfo_tracking

    @field_validator("receiver")
    @classmethod
    def _known_receiver(cls, name: str) -> str:
        return registry.checked_name("estimators", name, also=("genie",))
