"""The keys of synchronisation: a stage beneath any scheme whose pilots hold a steady tone.

A sensor whose carrier leads the center's by φ hears a link's phase θ as θ − φ, and its uplink gains θ + φ.
Conjugating the pilots leaves 2φ, which `calibrated` tracks. Repeating their phase leaves 2θ, which `one_bit` learns.
One oscillator serves all of a sensor's antennas and subcarriers, so 2φ is common to them, and 2θ is not.
"""

import math
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cophase_core import limits
from cophase_core.config.frame import Frame
from cophase_core.config.needs import DefaultFrom, Needs
from cophase_core.config.scheme import Scheme, checked_frame
from cophase_core.errors import BadKey
from cophase_core.model import ADDED
from cophase_core.schemes.tracking import PILOTS, FrequencyTracking

SYNC_LANE = "sync"
"""The name of the loop's share of the feedback."""
_SETTLING_REPORTS = 300
"""`calibrated` locks in tens of reports, and needs about a hundred more after a false start."""
_SETTLING_TIME_CONSTANTS = 12
_UNROUNDED_BITS = 8
"""What a phase that is fed back without `feedback_bits` counts as, for its time on the air."""
_CALIBRATED = Needs.choice("sync", "calibrated")
_ONE_EACH = DefaultFrom(lambda _, sensors: sensors)
_COPHASED = Needs("where the sensors do not send at once", lambda scheme, _: scheme.adds_up_in_the_air)


class Synchronised(FrequencyTracking):
    """A scheme whose sensors can lock their phases, with soundings and the center's feedback."""

    sync: Annotated[Literal["none", "calibrated", "one_bit"], ADDED, _COPHASED, PILOTS] = Field(
        "none",
        description="The feedback loop that locks free-running oscillators. `calibrated` tracks each oscillator, and "
        "works in any fading. `one_bit` learns each link, and needs links that change slowly.",
    )
    sounding_symbols: Annotated[int, ADDED, _COPHASED, PILOTS, Needs.choice("sync", "calibrated", "one_bit")] = Field(
        4, ge=1, le=4096, description="With `sync`: the length of a sounding slot, in symbols."
    )
    sounding_slots: Annotated[int | None, ADDED, _COPHASED, PILOTS, _CALIBRATED, _ONE_EACH] = Field(
        None,
        ge=1,
        le=limits.SENSORS,
        description="For `sync: calibrated`: sounding slots per block, which the sensors share in turn. Default: the "
        "value of `sensors`.",
    )
    feedback_bits: Annotated[int | None, ADDED, _COPHASED, PILOTS, _CALIBRATED] = Field(
        None,
        ge=1,
        le=24,
        description="For `sync: calibrated`: the resolution of each phase that is fed back, in bits. Default: no "
        "quantisation.",
    )
    step_deg: Annotated[float, ADDED, _COPHASED, PILOTS, Needs.choice("sync", "one_bit")] = Field(
        4,
        gt=0,
        le=90,
        description="For `sync: one_bit`: the angle by which each feedback bit rotates a sensor's phase, in degrees.",
    )

    @model_validator(mode="after")
    def _can_synchronise(self) -> Self:
        if not self.synchronises:
            return self
        frame = checked_frame(self.kind, self.frame)
        if not frame.samples_down:
            raise BadKey("sync", f"{self._why_no_pilots()}, or use `none`")
        if not frame.tone_length or (frame.pilots[: frame.tone.stop] != 1).any():
            raise BadKey("sync", "needs pilots that are all 1, or begin with such a tone; use `none` with this scheme")
        if frame.sounding_slots:
            raise BadKey("sync", f"'{self.kind}' has its own soundings, and a sensor sounds once a block; use `none`")
        if self.sync == "one_bit" and frame.samples_down > frame.tone.stop:
            problem = "`one_bit` learns one phase for each sensor, and several antennas or subcarriers need one each"
            raise BadKey("sync", f"{problem}; use `calibrated`")
        return self

    @property
    def synchronises(self) -> bool:
        """A plug-in may have a key `sync` that means something else."""
        return self.sync in ("calibrated", "one_bit") and not self._ignores_sync

    def frame_with_sync(self) -> Frame:
        frame = self.frame()
        if not self.synchronises:
            return frame
        slot_samples = frame.guard_samples + self.sounding_symbols
        frame = replace(frame, sounding_slots=self._slots, sounding_symbols=slot_samples)
        return frame.with_lane(SYNC_LANE, self._slots, self._report_bits)

    @property
    def acts_on_each_report(self) -> bool:
        """Whether a report asks for a step, so that the loop overshoots if many come at once."""
        return self.sync == "one_bit"

    @property
    def _report_bits(self) -> int:
        if self.sync == "one_bit":
            return 1
        return self.feedback_bits or _UNROUNDED_BITS

    @property
    def _slots(self) -> int:
        if self.sync == "calibrated" and self.sounding_slots:
            return self.sounding_slots
        return 1

    def loop_keys(self) -> list[str]:
        if not self.synchronises:
            return []
        return ["cfo_tracking", *sorted(LOOP_KEYS)]

    def with_default_slots(self, sensors: int) -> Self:
        scheme = super().with_default_slots(sensors)
        if self.sync == "calibrated" and self.sounding_slots is None:
            return scheme.model_copy(update={"sounding_slots": sensors})
        return scheme

    def keys_for_the_server(self) -> set[str]:
        keys = super().keys_for_the_server()
        if self._ignores_sync:
            keys |= LOOP_KEYS | {"cfo_tracking"}
        return keys

    def sounding_cycle(self, senders: int) -> int:
        if self.sync != "calibrated":
            return 1
        return max(math.ceil(senders / self._slots), 1)

    def report_gap(self, senders: int, feedback_loss: float) -> float:
        """The mean number of blocks from one report that a sensor hears to its next."""
        if feedback_loss == 1:
            return math.inf
        return self.sounding_cycle(senders) / (1 - feedback_loss)

    @property
    def feedback_step_rad(self) -> float:
        """`calibrated`: what a phase that is fed back is rounded to, or 0."""
        if not self.feedback_bits:
            return 0.0
        return math.tau / (1 << self.feedback_bits)

    def reports_to_lock(self, senders: int) -> float:
        """An upper estimate of the reports that the loop needs.

        The alignment under `one_bit` rises as sin(μb/√(πN)), for a step μ and b reports.
        """
        if self.sync == "calibrated":
            return _SETTLING_REPORTS
        return _SETTLING_TIME_CONSTANTS * math.sqrt(math.pi * senders) / math.radians(self.step_deg)


LOOP_KEYS = frozenset(Synchronised.model_fields.keys() - FrequencyTracking.model_fields.keys())
"""A scheme that lacked these in release 0.2.0 takes them over only with a loop, so that its stored sweeps resume."""


def synchronised(scheme: Scheme) -> Synchronised | None:
    """The scheme, if it has `sync` turned on."""
    if isinstance(scheme, Synchronised) and scheme.synchronises:
        return scheme
    return None
