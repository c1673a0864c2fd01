"""Precoded OFDM with a pilot comb that moves and is found blindly (Zhang 2014, chapter 3)."""

from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator, model_validator

from cophase_core.arrays import Labels, Samples
from cophase_core.config.frame import Frame
from cophase_core.config.needs import Needs
from cophase_core.dsp.constellations import ConstellationSpec, constellation
from cophase_core.dsp.ofdm import spread, to_time, weakest_comb, zadoff_chu
from cophase_core.errors import BadKey
from cophase_core.model import ADDED
from cophase_core.schemes.sharing import CommonMessage
from cophase_core.schemes.sync import LOOP_KEYS, Synchronised
from cophase_core.schemes.tracking import AddedTracking

_TONE = Needs("without `sync` or `cfo_tracking`", lambda scheme, _: scheme.has_tone)


class Ofdm(CommonMessage, Synchronised):
    """All sensors spread the same symbols over all subcarriers, then overwrite one comb with pilots."""

    kind: str = "ofdm"
    cfo_tracking: AddedTracking = False
    subcarriers: int = Field(512, ge=8, le=2**15, description="The number of subcarriers, a power of two.")
    pilots: int = Field(
        32,
        ge=4,
        le=2**14,
        description="The number of evenly spaced subcarriers that carry pilots (the comb): a power of two below "
        "`subcarriers`.",
    )
    cyclic_prefix: int = Field(
        26, ge=0, le=2**15, description="The length of the cyclic prefix in samples, at most `subcarriers`."
    )
    symbols_per_block: int = Field(
        1, ge=1, le=2**12, description="OFDM symbols per block. Each has its own pilot comb."
    )
    constellation: ConstellationSpec = Field("qpsk", description="The symbol alphabet: a name, or a list of points.")
    placement: Literal["dynamic", "fixed"] = Field(
        "dynamic",
        description="Which subcarriers the pilots overwrite: the comb with the least energy (`dynamic`), or always "
        "the first comb (`fixed`).",
    )
    detector: Literal["centroid", "variance", "subspace", "jb", "tap0", "genie"] = Field(
        "centroid",
        description="How the receiver finds the pilot comb. `genie` is given its position, and `tap0` needs "
        "`cophased`.",
    )
    iterations: int = Field(
        1,
        ge=0,
        le=32,
        description="The number of passes in which the receiver rebuilds the data that the pilots overwrote.",
    )
    cophased: bool = Field(False, description="Whether each sensor co-phases every subcarrier, using a downlink pilot.")
    refine: bool = Field(
        True,
        description="Whether to permute the subcarriers, drop weak channel taps and equalise without bias. The "
        "source, Zhang (2014), does none of these.",
    )
    tone_symbols: Annotated[int, ADDED, _TONE] = Field(
        256,
        ge=2,
        le=2**16,
        description="With `sync` or `cfo_tracking`: the length of the steady tone that they work from, in samples. The "
        "center sends it before the downlink pilot.",
    )

    metrics: ClassVar[tuple[str, ...]] = ("ser", "ber", "pilot_detection_rate")
    carried_only_with_sync: ClassVar[frozenset[str]] = LOOP_KEYS | {"cfo_tracking"}
    tone_key: ClassVar[str] = "tone_symbols"

    @field_validator("subcarriers", "pilots")
    @classmethod
    def _power_of_two(cls, count: int) -> int:
        if count.bit_count() != 1:
            below = 1 << (count.bit_length() - 1)
            raise ValueError(f"{count} is not a power of two; use {below} or {2 * below}")
        return count

    @model_validator(mode="after")
    def _fits(self) -> "Ofdm":
        if self.pilots >= self.subcarriers:
            raise BadKey("pilots", f"{self.pilots} leave no subcarrier for data; use at most {self.subcarriers // 2}")
        if self.cyclic_prefix > self.subcarriers:
            raise BadKey("cyclic_prefix", f"is longer than the symbol it repeats; use at most {self.subcarriers}")
        if self.detector == "subspace" and self.cyclic_prefix >= self.pilots:
            raise BadKey(
                "detector",
                f"`subspace` needs more pilots ({self.pilots}) than samples of prefix ({self.cyclic_prefix}); "
                "raise `pilots`, lower `cyclic_prefix` or use `centroid`",
            )
        if self.detector == "tap0" and not self.cophased:
            raise BadKey("detector", "`tap0` needs a channel of phase zero; set `cophased` or use `centroid`")
        return self

    def _why_no_pilots(self) -> str:
        return "needs the pilots that sensors hear only if they co-phase; set `cophased`"

    @property
    def has_tone(self) -> bool:
        return self.synchronises or self.cfo_tracking

    @property
    def symbol_samples(self) -> int:
        """The length of an OFDM symbol with its prefix."""
        return self.cyclic_prefix + self.subcarriers

    def frame(self) -> Frame:
        """A tone has the same gain down as up once its echoes have settled, for which it is led by a prefix."""
        frame = Frame(
            samples_up=self.symbols_per_block * self.symbol_samples,
            message_symbols=self.symbols_per_block * self.subcarriers,
            alphabet=constellation(self.constellation).size,
            continuous=True,
        )
        if not self.cophased:
            return frame
        pilot_symbol = to_time(zadoff_chu(self.subcarriers), self.cyclic_prefix)
        if not self.has_tone:
            return replace(frame, pilots=pilot_symbol)
        tone = np.ones(self.cyclic_prefix + self.tone_symbols, pilot_symbol.dtype)
        pilots = np.concatenate([tone, pilot_symbol])
        return replace(frame, pilots=pilots, guard_samples=self.cyclic_prefix, tone_samples=self.tone_symbols)

    @property
    def needs_truth(self) -> bool:
        return self.detector == "genie"

    def precode(self, message: Labels) -> tuple[Samples, Labels]:
        """The (symbols, subcarriers) values of a message, and the comb that each symbol gives to the pilots."""
        points = constellation(self.constellation).map(message.reshape(-1, self.subcarriers))
        values = spread(points, self.refine)
        if self.placement == "fixed":
            return values, np.zeros(len(values), int)
        return values, weakest_comb(points, values, self.pilots, self.refine)
