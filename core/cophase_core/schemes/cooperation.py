"""The key `cooperation`: co-phasing, or one of the two simple ways against which it must prove itself."""

from dataclasses import replace
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from cophase_core.config.channel import Channel
from cophase_core.config.frame import Frame
from cophase_core.config.scheme import Scheme
from cophase_core.model import ADDED
from cophase_core.schemes.sync import LOOP_KEYS, Synchronised


class Cooperative(Synchronised):
    """A scheme whose one stream can also come from a single sensor, or from each sensor in turn."""

    cooperation: Annotated[Literal["cophased", "best_sensor", "slots"], ADDED] = Field(
        "cophased",
        description="`cophased`: all sensors send at once. `best_sensor`: only the one with the highest mean gain "
        "sends. `slots`: each sends in its own slot, and the center combines the slots. The last two ignore `sync`.",
    )

    blocks_may_overlap: ClassVar[bool] = False

    @property
    def adds_up_in_the_air(self) -> bool:
        return self.cooperation not in ("best_sensor", "slots")

    @property
    def best_sends_alone(self) -> bool:
        return self.cooperation == "best_sensor"

    @property
    def synchronises(self) -> bool:
        return super().synchronises and self.adds_up_in_the_air

    def frame_with_sync(self) -> Frame:
        frame = super().frame_with_sync()
        if self.cooperation == "slots":
            return replace(frame, access="slots")
        return frame

    def keys_for_the_server(self) -> set[str]:
        keys = super().keys_for_the_server()
        if not self.adds_up_in_the_air:
            keys |= LOOP_KEYS
        if self.best_sends_alone:
            keys.add("cooperation")
        return keys

    def share_on_air(self, sensors: int) -> float | None:
        if self.adds_up_in_the_air:
            return super().share_on_air(sensors)
        return 1 / sensors

    def coherent_samples(self, channel: Channel) -> int:
        if self.adds_up_in_the_air or not self.finds_the_phase:
            return super().coherent_samples(channel)
        frame = self.frame()
        return frame.samples_down + frame.samples_up

    def cautions(self, channel: Channel) -> list[str]:
        found = super().cautions(channel)
        if channel.runs_free and not (self.adds_up_in_the_air or self.finds_the_phase):
            found.append(
                f"with free oscillators the signal of `{self.cooperation}` arrives at any phase, which a blind "
                "receiver cannot find; give scheme.preamble_symbols, and set scheme.receiver to `preamble`"
            )
        return found

    @property
    def finds_the_phase(self) -> bool:
        """Whether the receiver can do with a signal that arrives at any phase."""
        return self.needs_truth


def in_slots(scheme: Scheme) -> bool:
    """Whether the scheme has `cooperation: slots`."""
    return isinstance(scheme, Cooperative) and scheme.cooperation == "slots"
