"""The key `cfo_tracking`, for the schemes that co-phase from repeated pilots."""

import math
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from cophase_core.config.channel import Channel
from cophase_core.config.needs import Needs
from cophase_core.config.scheme import Scheme, checked_frame
from cophase_core.dsp.decibels import power_ratio
from cophase_core.errors import BadKey
from cophase_core.model import ADDED

_TRACKING = Field(description="Whether each sensor estimates its frequency offset from the pilots and corrects it.")
PILOTS = Needs("where the sensors need no pilots", lambda scheme, _: not scheme._ignores_sync)
AddedTracking = Annotated[bool, _TRACKING, ADDED]
"""The key, for a scheme that lacked it in release 0.1.0."""

TRACKING_PILOTS = 16
"""A length of the tone that suits blocks of a few hundred symbols."""
_SETTLED_RAD = 0.3
_PATIENCE_BLOCKS = 2000
_UNNOTICED_RAD = 0.1
"""A phase error at the end of a block that adds only a few percent to the errors of up to 16 points."""
_SETTLING_BLOCKS = (2048, 4**8)
"""The fewest, for the first false peaks to be forgotten, and the tracker's longest memory."""
_LONG_RUN_BLOCKS = 100_000


class FrequencyTracking(Scheme):
    """A scheme whose sensors can undo their frequency offsets."""

    cfo_tracking: Annotated[bool, _TRACKING, PILOTS] = False

    tone_key: ClassVar[str] = "pilot_symbols"
    """The key that sets the length of the frame's tone."""

    @model_validator(mode="after")
    def _can_track(self) -> Self:
        if self._tracks and self._pilots == 0:
            raise BadKey("cfo_tracking", f"{self._why_no_pilots()}, or turn it off")
        if self._tracks and self._pilots == 1:
            raise BadKey(
                "cfo_tracking",
                "one pilot a block shows a phase but no frequency; "
                f"set scheme.{self.tone_key} to at least 2 ({TRACKING_PILOTS} suits blocks of 200 symbols)",
            )
        return self

    @property
    def _ignores_sync(self) -> bool:
        """Whether these settings need no pilots, and leave the keys of synchronisation idle rather than refuse them."""
        return False

    @property
    def _tracks(self) -> bool:
        return self.cfo_tracking and not self._ignores_sync

    @property
    def _pilots(self) -> int:
        return checked_frame(self.kind, self.frame).tone_length

    @property
    def _lengths(self) -> list[str]:
        """The keys that set how long after its pilots a block ends."""
        keys = []
        if self.frame().samples_up > 2:  # one value and its reference cannot be shortened
            keys.append("data_symbols")
        if self.frame_with_sync().sounding_slots > 1:
            keys.append("sounding_slots")
        return [key for key in keys if hasattr(self, key)]

    def _why_no_pilots(self) -> str:
        """Why a key that needs pilots is refused, with the remedy."""
        return "the sensors hear no pilots; give the frame some"

    @property
    def learns(self) -> bool:
        return self._tracks

    def settling_blocks(self, channel: Channel) -> int:
        if not self._tracks:
            return super().settling_blocks(channel)
        allowed = _UNNOTICED_RAD * min(1, 4 / self.frame().alphabet ** 0.5)
        usable = self._blocks_to_settle(self._pilots, channel)
        return int(np.clip(usable * (_SETTLED_RAD / allowed) ** 2, *_SETTLING_BLOCKS))

    def follows_offsets(self, channel: Channel) -> bool:
        """Whether the sensors track their offsets, and will soon know them well on that channel."""
        return self._tracks and not FrequencyTracking.cautions(self, channel)

    def wander_error(self, channel: Channel) -> float:
        """The mean variance in rad² that the wander of free oscillators gives the phases of a block's data.

        The offset walks with a variance q a block. A tracker that measures it with a variance r a block errs by about
        √(qr), and by 4q more as it estimates once in four blocks. Without one, the whole walk of a long run counts.
        """
        if not channel.runs_free:
            return 0
        frame = self.frame_with_sync()
        end = self.coherent_samples(channel)
        period_s = channel.period_s(end)
        _, wander = channel.phase_diffusion(period_s)
        step = wander * (channel.symbol_period_s / period_s) ** 2
        variance = step * _LONG_RUN_BLOCKS
        if self._tracks:
            variance = math.sqrt(step * _offset_variance(self._pilots, channel)) + 4 * step
        times = np.array([frame.data_start, end]) - frame.samples_down / 2
        return variance * float(times @ times + times.prod()) / 3

    def cautions(self, channel: Channel) -> list[str]:
        if not self._tracks:
            return []
        if channel.cfo_redraw == "block" and channel.cfo_ppm:
            return ["scheme.cfo_tracking cannot follow offsets that are new in every block (channel.cfo_redraw)"]
        blocks = self._blocks_to_settle(self._pilots, channel)
        if blocks <= _PATIENCE_BLOCKS:
            return []
        enough = [2**n for n in range(2, 17) if self._blocks_to_settle(2**n, channel) <= _PATIENCE_BLOCKS]
        remedy = f"raise {channel.key_for('pilot_snr_db')}"
        if enough:
            remedy = f"set scheme.{self.tone_key} to {enough[0]} or more, {remedy}"
        return [
            f"{self._pilots} pilots at {round(channel.pilot_snr_db, 1):g} dB are too few for scheme.cfo_tracking: it "
            f"needs about {float(f'{blocks:.2g}'):,.12g} blocks to settle; {remedy}"
            + "".join(f" or lower scheme.{key}" for key in self._lengths)
        ]

    def coherent_samples(self, channel: Channel) -> int:
        """The samples over which a phase must hold: a block with its first turnaround and all its slots."""
        return self.frame_with_sync().air_samples + channel.turnaround_samples + channel.last_slot_delay

    def _blocks_to_settle(self, pilots: int, channel: Channel) -> float:
        """Blocks until a steady offset is known well enough to hold the phase to the end of a block."""
        frame = self.frame_with_sync()
        variance = _offset_variance(pilots, channel) / frame.antennas_down
        after_pilots = self.coherent_samples(channel) - frame.antennas_down * frame.tone_length
        return variance * ((1.5 * frame.antennas_down * pilots + after_pilots) / _SETTLED_RAD) ** 2


def tracks_frequency(scheme: Scheme) -> bool:
    """Whether the scheme has `cfo_tracking` turned on."""
    return isinstance(scheme, FrequencyTracking) and scheme._tracks


def _offset_variance(pilots: int, channel: Channel) -> float:
    """The variance in (rad/sample)² with which one burst of pilots gives the offset.

    It is 6/(snr·P·(P²−1)), the Cramér-Rao bound, and more where the burst is too weak to reveal its own phase.
    """
    snr = power_ratio(channel.pilot_snr_db)
    return 6 / (snr * pilots * (pilots**2 - 1)) * (1 + 1 / (snr * pilots))
