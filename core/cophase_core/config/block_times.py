"""How long each part of a block takes."""

from collections.abc import Mapping
from typing import NamedTuple, Self

from cophase_core.config.channel import Channel
from cophase_core.config.frame import Frame
from cophase_core.config.scheme import Scheme
from cophase_core.model import default_of

_BITS_A_NUMBER = 32
"""A scheme's own feedback and a model take the time of single precision."""


class BlockTimes(NamedTuple):
    """The seconds of a block's parts, in their order. One turnaround follows the pilots, and one the data."""

    sharing_s: float
    pilots_s: float
    turnarounds_s: float
    soundings_s: float
    slot_s: float
    """One sensor's data, with any preamble."""
    feedback_s: float

    @classmethod
    def of(cls, scheme: Scheme, frame: Frame, channel: Channel) -> Self:
        slot_s = frame.samples_up * channel.symbol_period_s
        sharing_s = 0.0
        if scheme.broadcasts_message:
            sharing_s = slot_s * frame.streams  # a sensor has one antenna, so it hears one stream at a time
        turnarounds_s = 0.0
        if frame.samples_down or frame.has_feedback or sharing_s:
            turnarounds_s = 2 * channel.turnaround_s
        feedback_s = 0.0
        if channel.feedback_rate_bps:
            bits: float = sum(lane.bits for lane in frame.lanes) + _BITS_A_NUMBER * frame.own_feedback
            if frame.model_values:
                bits += _BITS_A_NUMBER * frame.model_values / frame.vector_blocks
            feedback_s = bits / channel.feedback_rate_bps
        return cls(
            sharing_s=sharing_s,
            pilots_s=frame.samples_down * channel.symbol_period_s,
            turnarounds_s=turnarounds_s,
            soundings_s=frame.sounding_slots * frame.sounding_symbols * channel.symbol_period_s,
            slot_s=slot_s,
            feedback_s=feedback_s,
        )

    @property
    def overhead_s(self) -> float:
        """The parts whose samples are not emulated."""
        return self.sharing_s + self.turnarounds_s + self.feedback_s


def states_time_or_power(channel: Mapping[str, object]) -> bool:
    """Whether bits a second mean anything to the reader of a `channel` section. Otherwise they rest on defaults."""
    keys = ("symbol_period_s", "block_period_s", "turnaround_s", "feedback_rate_bps", "tx_power_dbm")
    return any(channel.get(key) not in (None, default_of(Channel, key)) for key in keys)
