"""The `sweep` section of a scenario. Only `cophase sweep` acts on it."""

import math
from typing import Annotated, Any

from pydantic import Field, field_validator, model_validator

from cophase_core.errors import BadKey
from cophase_core.model import ADDED, Model, Number

ROUND_AXES = ("round", "elapsed_s", "energy")
"""The x axes along which a run advances. A sweep against one of them gives a learning curve for each point."""


def _is_levels(given: object) -> bool:
    if isinstance(given, list):
        return bool(given) and all(_is_level(level) for level in given)
    return _is_level(given)


def _is_level(given: object) -> bool:
    return isinstance(given, int | float) and not isinstance(given, bool) and abs(given) < math.inf


class Sweep(Model):
    """A grid of scenarios, and when to stop measuring each."""

    vary: dict[str, Any] = Field(
        default_factory=dict,
        description="The keys to vary, as dotted names. Each has a list of values or a range `START:STOP:STEP`.",
    )
    cases: dict[str, dict[str, Any]] = Field(
        default_factory=dict,
        description="Named sets of keys that change together. Each case is combined with every point of `vary`.",
    )
    metric: str | None = Field(
        None,
        description="The metric that is plotted, and that the stopping rules apply to. Default: that of the first "
        "`target`, or else the scheme's first metric.",
    )
    min_errors: int | None = Field(
        None,
        ge=0,
        le=2**53,
        description="A point stops after this many independent errors; 0 turns the rule off. Default: 100, or 0 with "
        "`precision`.",
    )
    precision: float | None = Field(
        None,
        ge=1e-6,
        lt=1,
        description="A point stops when half the width of its 95% interval is this share of its value.",
    )
    max_blocks: int = Field(1_000_000, ge=1, le=2**53, description="A point stops after this many blocks.")
    max_seconds: float | None = Field(
        None, gt=0, le=1e9, description="A point stops after this many seconds of computation."
    )
    repeat: bool = Field(
        False, description="Whether to measure independent runs of the whole scenario, events included."
    )
    runs: Annotated[int | None, ADDED] = Field(
        None,
        ge=1,
        le=10**9,
        description="The number of runs at each point, in place of `min_errors`, `precision` and `max_blocks`. It "
        "implies `repeat`. Default: 10 if the scenario trains a model and gives none of those.",
    )
    from_round: int = Field(
        0, ge=0, le=2**53, description="With `repeat`: the first round of each run that counts in a point's value."
    )
    one_draw: bool = Field(
        False,
        description="Whether to measure only the seed's own run. By default a point is the mean over many runs if "
        "something is drawn once per run, such as frequency offsets.",
    )
    settle_blocks: int | None = Field(
        None,
        ge=0,
        le=10**9,
        description="The number of blocks that are not counted at the start of a run that learns or drifts. Default: "
        "enough to settle.",
    )
    axis: str | None = Field(
        None,
        description="The plot's x axis: a varied key, `ebn0_db` or `total_snr_db`. With `repeat` also `round`, "
        "`elapsed_s` or `energy`, for learning curves. Default: a varied key.",
    )
    target: Annotated[dict[str, Number | list[Number]], ADDED] = Field(
        default_factory=dict,
        description="A value, or a list of values, for each of some metrics. The sweep finds where each curve crosses "
        "them.",
    )
    baseline: Annotated[dict[str, Any], ADDED] = Field(
        default_factory=dict,
        description="The value of a varied key, or of `case`, that marks the baseline. The sweep gives each other "
        "curve's paired difference from it.",
    )

    @property
    def targets(self) -> list[tuple[str, float]]:
        """Each target's metric and value."""
        found = []
        for metric, levels in self.target.items():
            if not isinstance(levels, list):
                levels = [levels]
            found += [(metric, level) for level in levels]
        return list(dict.fromkeys(found))

    @model_validator(mode="before")
    @classmethod
    def _runs_are_repeated(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("runs") is not None:
            return {"repeat": True} | data
        return data

    @field_validator("target", mode="before")
    @classmethod
    def _has_numbers(cls, target: Any) -> Any:
        if not isinstance(target, dict) or not all(map(_is_levels, target.values())):
            raise ValueError("should give each metric a number or a list of numbers, as in {ser: 0.01}")
        return target

    @model_validator(mode="after")
    def _counts_from_a_run(self) -> "Sweep":
        if self.from_round and not self.repeat:
            raise BadKey("from_round", "applies to repeated runs only; add `repeat: true`")
        if self.runs and not self.repeat:
            raise BadKey("runs", "applies to repeated runs only; remove `repeat: false`")
        if self.repeat and self.one_draw:
            raise BadKey("one_draw", "cannot go with `repeat`, which measures many draws; keep one of them")
        if self.repeat and self.settle_blocks is not None:
            raise BadKey("settle_blocks", "does not apply to repeated runs; use `sweep.from_round`")
        return self
