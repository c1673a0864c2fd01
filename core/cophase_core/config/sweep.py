"""The `sweep` section of a scenario. Only `cophase sweep` acts on it."""

from typing import Any

from pydantic import Field, model_validator

from cophase_core.errors import BadKey
from cophase_core.model import Model


class Sweep(Model):
    """A grid of scenarios, and when to stop measuring each."""

    vary: dict[str, Any] = Field(
        default_factory=dict, description="Dotted keys, each with a list of values or a range `START:STOP:STEP`."
    )
    cases: dict[str, dict[str, Any]] = Field(
        default_factory=dict, description="Named sets of keys that change together. Each is crossed with `vary`."
    )
    metric: str | None = Field(None, description="What is plotted and stopped on. Leave out for the scheme's first.")
    min_errors: int | None = Field(
        None,
        ge=0,
        le=2**53,
        description="Stop at this many independent errors; 0 never does. Leave out for 100, or 0 with `precision`.",
    )
    precision: float | None = Field(
        None, ge=1e-6, lt=1, description="Stop when half the 95% interval is this share of the value."
    )
    max_blocks: int = Field(1_000_000, ge=1, le=2**53, description="Stop after this many blocks.")
    max_seconds: float | None = Field(None, gt=0, le=1e9, description="Stop after this much work on a point.")
    repeat: bool = Field(False, description="Measure independent runs of the whole scenario, events included.")
    from_round: int = Field(0, ge=0, le=2**53, description="With `repeat`: the first round of a run that counts.")
    one_draw: bool = Field(
        False, description="Keep the seed's own draw of what is drawn once a run, in place of the mean over many runs."
    )
    settle_blocks: int | None = Field(
        None,
        ge=0,
        le=10**9,
        description="Blocks left out at the start of a run that learns or drifts. Leave out for enough to settle.",
    )
    axis: str | None = Field(
        None, description="The plot's x axis: a varied key, `ebn0_db` or `total_snr_db`. Leave out for a varied key."
    )

    @model_validator(mode="after")
    def _counts_from_a_run(self) -> "Sweep":
        if self.from_round and not self.repeat:
            raise BadKey("from_round", "applies to repeated runs only; add `repeat: true`")
        if self.repeat and self.one_draw:
            raise BadKey("one_draw", "cannot go with `repeat`, which measures many draws; keep one of them")
        if self.repeat and self.settle_blocks is not None:
            raise BadKey("settle_blocks", "does not apply to repeated runs; use `sweep.from_round`")
        return self
