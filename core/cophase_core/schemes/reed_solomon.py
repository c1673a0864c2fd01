"""Reed-Solomon codes that the receiver identifies blindly (Zhang 2014, chapter 4)."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, model_validator

from cophase_core.config.frame import Frame
from cophase_core.config.needs import Needs
from cophase_core.dsp.constellations import Constellation, constellation
from cophase_core.dsp.galois import GaloisField, galois_field
from cophase_core.errors import BadKey, short_repr
from cophase_core.schemes.sharing import CommonMessage
from cophase_core.schemes.sync import Synchronised
from cophase_core.schemes.tracking import AddedTracking

USUAL_CANDIDATES = {
    15: (5, 7, 9, 11),
    31: (15, 19, 23, 27),
    63: (43, 47, 51, 55),
    127: (103, 107, 111, 115),
    255: (215, 223, 231, 239),
}
"""By n. The first three sets are the dissertation's."""

Dimensions = Annotated[tuple[Annotated[int, Field(ge=1, strict=True)], ...], Field(max_length=254)]
_COPHASED = Needs("without `cophased`", lambda scheme, _: scheme.cophased)


class ReedSolomon(CommonMessage, Synchronised):
    """All sensors send the same codeword, one a block, on QAM with a point for each field element."""

    kind: str = "reed_solomon"
    cfo_tracking: AddedTracking = False
    n: Literal[15, 31, 63, 127, 255] = Field(
        15,
        description="The codeword length, in symbols. The Galois field and the QAM constellation have n + 1 elements.",
    )
    k: int | None = Field(
        None,
        ge=1,
        le=254,
        description="Message symbols per codeword, which must be one of `candidates`. Default: the middle candidate.",
    )
    candidates: Dimensions | None = Field(
        None, description="The values of `k` that the receiver chooses from. Default: four values that suit `n`."
    )
    rule: Literal["decode", "llr"] = Field(
        "decode",
        description="How the receiver identifies the code. `decode` tries every candidate's decoder, and `llr` tests "
        "the parity checks as in Zhang (2014).",
    )
    cophased: bool = Field(True, description="Whether each sensor rotates its codeword against the phase of its link.")
    pilot_symbols: Annotated[int, _COPHASED] = Field(
        1, ge=1, le=2**16, description="With `cophased`: downlink pilot symbols per block."
    )

    metrics: ClassVar[tuple[str, ...]] = ("identification_rate", "word_error_rate", "ser", "ber")

    @model_validator(mode="after")
    def _codes_exist(self) -> "ReedSolomon":
        if self.candidates == ():
            raise BadKey("candidates", "is empty; list at least one value of k, or leave it out")
        if self.choices[-1] >= self.n:
            raise BadKey("candidates", f"{self.choices[-1]} leaves no parity symbol; each must be below n = {self.n}")
        if self.k is not None and self.k not in self.choices:
            raise BadKey(
                "k",
                f"{self.k} is not among the candidates {short_repr(list(self.choices))}, so the receiver could "
                "never find it; use one of them, or change `candidates`",
            )
        return self

    def _why_no_pilots(self) -> str:
        return "needs the pilots that sensors hear only if they co-phase; set `cophased`"

    @property
    def choices(self) -> tuple[int, ...]:
        """The candidates in rising order."""
        return tuple(sorted(set(self.candidates or USUAL_CANDIDATES[self.n])))

    @property
    def dimension(self) -> int:
        """The k in use. It is for the sensors alone: no receiver may read it, nor the frame."""
        return self.k or self.choices[len(self.choices) // 2]

    @property
    def field(self) -> GaloisField:
        return galois_field(self.n + 1)

    @property
    def qam(self) -> Constellation:
        return constellation(f"{self.n + 1}qam")

    def frame(self) -> Frame:
        return Frame(
            samples_up=self.n,
            message_symbols=self.dimension,
            alphabet=self.n + 1,
            pilots=np.ones(self.pilot_symbols if self.cophased else 0, np.complex64),
        )
