"""Multi-stream distributed co-phasing (Chopra, Murthy and Annavajjala 2016)."""

from typing import ClassVar, Literal

from pydantic import Field

from cophase_core.dsp.constellations import ConstellationSpec
from cophase_core.schemes.cophasing import Cophased
from cophase_core.schemes.sync import LOOP_KEYS


class Multistream(Cophased):
    """One stream for each antenna of the fusion center, each co-phased towards its own antenna."""

    kind: str = "multistream"
    constellation: ConstellationSpec = Field("bpsk", description="The symbol alphabet: a name, or a list of points.")
    receiver: Literal["genie", "covariance", "iterative"] = Field(
        "iterative",
        description="How the center finds the matrix of channel gains. `genie` is given the true matrix, and the "
        "others are blind.",
    )
    pilot_symbols: int = Field(
        10, ge=1, le=2**16, description="Downlink pilot symbols per block, from each of the center's antennas."
    )
    antennas: int = Field(
        2, ge=1, le=16, description="The number of antennas at the fusion center, which is also the number of streams."
    )

    metrics: ClassVar[tuple[str, ...]] = ("ser", "vector_ser", "ber", "iterations", "cut_search_rate")
    carried_only_with_sync: ClassVar[frozenset[str]] = LOOP_KEYS

    @property
    def streams(self) -> int:
        return self.antennas
