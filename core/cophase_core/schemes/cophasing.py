"""Distributed co-phasing (Manesh, Murthy and Annavajjala 2015)."""

from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, field_validator, model_validator

from cophase_core import registry
from cophase_core.config.channel import Channel
from cophase_core.config.frame import Frame
from cophase_core.config.needs import Needs
from cophase_core.config.scheme import checked_frame
from cophase_core.config.scheme_kinds import OF_PACKETS, is_packet_key
from cophase_core.dsp.constellations import ConstellationSpec, constellation
from cophase_core.errors import BadKey
from cophase_core.model import ADDED, default_of
from cophase_core.presets import replaces
from cophase_core.schemes.cooperation import Cooperative
from cophase_core.schemes.packet_format import BUILT_IN_CODES, has_code, packet_format, packet_key
from cophase_core.schemes.sharing import CommonMessage
from cophase_core.schemes.sync import Synchronised

INFORMED_RECEIVERS = ("genie", "preamble")
"""The values of `receiver` that are not blind estimators."""
_CODED = Needs("without a `code`", lambda scheme, _: has_code(scheme))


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


def _known_code(name: str) -> str:
    return registry.checked_name("codes", name, also=tuple(BUILT_IN_CODES))


class Cophasing(Cophased, Cooperative):
    """All sensors send the same symbols, each turned against the phase of its own channel."""

    kind: str = "cophasing"
    receiver: str = Field(
        "kmeans",
        description="How the center finds the channel's gain: the name of a blind estimator, `preamble` to measure it "
        "on the `preamble_symbols`, or `genie` for the true gain.",
    )
    code: Annotated[str, ADDED, OF_PACKETS, AfterValidator(_known_code)] = Field(
        "none",
        description="The channel code: `none`, `convolutional` (that of IEEE 802.11a, with a soft Viterbi decoder), or "
        "the name of a plug-in. Each block is one codeword.",
    )
    code_rate: Annotated[Literal["1/2", "2/3", "3/4"], ADDED, OF_PACKETS, _CODED] = Field(
        "1/2", description="With a `code`: message and tail bits for each coded bit."
    )
    preamble_symbols: Annotated[int, ADDED, OF_PACKETS] = Field(
        0, ge=0, le=2**16, description="Known symbols that the sensors send before the data of each block."
    )
    antennas: Annotated[int, ADDED, OF_PACKETS] = Field(
        1,
        ge=1,
        le=16,
        description="The number of antennas at the fusion center, which combines them at maximal ratio. The first "
        "sends the pilots and hears the soundings.",
    )

    metrics: ClassVar[tuple[str, ...]] = ("ser", "ber", "corruption_rate", "iterations")

    @field_validator("receiver")
    @classmethod
    def _known_receiver(cls, name: str) -> str:
        return registry.checked_name("estimators", name, also=INFORMED_RECEIVERS)

    @model_validator(mode="after")
    def _has_a_packet_that_fits(self) -> Self:
        packet_format(self)
        is_own_estimator = self.receiver in registry.names("estimators")
        if self.receiver == "preamble" and not (uses_preamble(self) or is_own_estimator):
            raise BadKey("receiver", "`preamble` has nothing to measure; set scheme.preamble_symbols, to 16 or so")
        antennas = packet_key(self, "antennas", 1)
        if antennas > 1 and checked_frame(self.kind, self.frame).antennas != antennas:
            raise BadKey("antennas", f"the frame of the {self.kind} scheme has its own number; leave this key out")
        return self

    def frame(self) -> Frame:
        frame = super().frame()
        packet = packet_format(self)
        if packet:
            frame = replace(
                frame, samples_up=packet.samples, message_symbols=packet.message_symbols, alphabet=packet.alphabet
            )
        antennas = packet_key(self, "antennas", 1)
        if antennas > 1:
            frame = replace(frame, antennas=antennas, pilot_antennas=1)
        return frame

    @property
    def sends_packets(self) -> bool:
        return has_code(self)

    @property
    def finds_the_phase(self) -> bool:
        return self.needs_truth or uses_preamble(self)

    def cautions(self, channel: Channel) -> list[str]:
        found = super().cautions(channel)
        if replaces(type(self), Cophasing, "frame"):
            return found
        for key in Cophasing.model_fields:
            is_taken_over = is_packet_key(Cophasing, key) and not is_packet_key(type(self), key)
            if is_taken_over and getattr(self, key) != default_of(Cophasing, key):
                problem = f"the {self.kind} scheme declares its own `{key}`, so cophase's packet link ignores it"
                found.append(f"{problem}; if it is meant for that link, set it in the scenario instead")
        return found


def uses_preamble(scheme: Cophasing) -> bool:
    """Whether the receiver measures the gain on the preamble."""
    return scheme.receiver == "preamble" and packet_key(scheme, "preamble_symbols", 0) > 0
