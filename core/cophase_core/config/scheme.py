"""What every scheme states: its settings, and the frame that the air carries for it."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

from pydantic import model_validator

from cophase_core.config.channel import Channel
from cophase_core.config.frame import Frame
from cophase_core.errors import BadKey
from cophase_core.model import Model, canonical


class Scheme(Model):
    """The `scheme` section of a scenario. A subclass gives `kind` its name as the default.

    Attributes:
        kind: The scheme's name.
        metrics: What its receiver can score, the headline metric first.
        bit_error_metrics: The rates, where it scores them, whose trials are the bits that the energy is spent on.
        detection_metrics: If it decides between absent and present: its detection and false-alarm rates, which count
            instead.
        per_sensor: Keys that `set` may change for some sensors only. None of them may change the frame.
        uses_ranks: Whether a sensor's part depends on its rank, so that one that fails to answer leaves its part empty.
        allows_any_offset: Whether its model lets the offsets of aligned oscillators exceed the symbol rate, so that
            none is warned of.
        public_facts: The source's facts that are design figures and no draw, so that a blind receiver gets them too.
        why_no_sync: For a scheme that co-phases and cannot have the key `sync`: what that does, and why this is not
            enough.
        carried_only_with_sync: Keys that it takes over from another scheme only if `sync` is then on.
        blocks_may_overlap: Whether reporting slots that do not fit the block period are only warned of.
    """

    kind: str

    metrics: ClassVar[tuple[str, ...]] = ("ser", "ber")
    bit_error_metrics: ClassVar[tuple[str, ...]] = ("ber", "risk")
    detection_metrics: ClassVar[tuple[str, str] | None] = None
    per_sensor: ClassVar[frozenset[str]] = frozenset()
    uses_ranks: ClassVar[bool] = False
    allows_any_offset: ClassVar[bool] = False
    public_facts: ClassVar[frozenset[str]] = frozenset()
    why_no_sync: ClassVar[str] = ""
    carried_only_with_sync: ClassVar[frozenset[str]] = frozenset()
    blocks_may_overlap: ClassVar[bool] = True

    @model_validator(mode="before")
    @classmethod
    def _refuse_sync(cls, data: Any) -> Any:
        if not (cls.why_no_sync and isinstance(data, dict) and "sync" in data):
            return data
        if canonical(data["sync"]) != "none":
            raise BadKey("sync", f"{cls.why_no_sync}; use `none` with `aligned` oscillators, or another scheme")
        return {key: value for key, value in data.items() if key != "sync"}

    def frame(self) -> Frame:
        """The layout of one block under these settings. Every scheme implements this."""
        raise NotImplementedError

    def frame_with_sync(self) -> Frame:
        """The frame with what synchronisation adds to it."""
        return self.frame()

    def loop_keys(self) -> list[str]:
        """The keys by which a sensor runs its part of `sync`. There are none while that is off."""
        return []

    def keys_for_the_server(self) -> set[str]:
        """The keys on which a sensor must not act, so that it is not told them."""
        return set()

    @property
    def adds_up_in_the_air(self) -> bool:
        """False for a baseline, whose sensors need not agree in phase."""
        return True

    @property
    def best_sends_alone(self) -> bool:
        """Whether only the sensor with the highest mean gain takes part in a round, while the others stand by."""
        return False

    @property
    def sends_packets(self) -> bool:
        """Whether a block is built to arrive whole, so that `per` is the headline metric."""
        return False

    @property
    def broadcasts_message(self) -> bool:
        """Whether a block begins with one sensor sending the message to the others."""
        return False

    def sounding_cycle(self, senders: int) -> int:
        """If the frame has sounding slots: each sensor sounds once in so many blocks."""
        return 1

    def with_default_slots(self, sensors: int) -> Self:
        """These settings with the number of sounding slots fixed, for a run that starts with so many sensors."""
        return self

    @property
    def needs_truth(self) -> bool:
        """Whether the receiver is a benchmark that is defined by the truth, as `genie` is."""
        return False

    @property
    def learns(self) -> bool:
        """Whether sensors or receiver carry state from round to round, so rounds must run in order."""
        return False

    @property
    def sends_by_label(self) -> bool:
        """Has no effect, and stays for the plug-ins that set it. The air's short cut follows from the stages."""
        return False

    def settling_blocks(self, channel: Channel) -> int:
        """If it `learns`, the blocks after which its results no longer show how it started. Sweeps skip them."""
        return 4096

    def share_on_air(self, sensors: int) -> float | None:
        """The share of the sensors that transmit at any one time, or None if that depends on what they observe."""
        if self.frame().access == "slots":
            return 1 / sensors
        return 1.0

    def check(self, sensors: int) -> None:
        """Raise `BadKey` if these settings cannot serve a scenario with that many sensors."""

    def why_unusable(self, reading: float) -> str | None:
        """Why a sensor cannot send this live reading, if it cannot."""
        return None

    def cautions(self, channel: Channel) -> list[str]:
        """Why these settings, though valid, will not do what they promise on that channel.

        Here and in `settling_blocks`, the channel's SNRs are those of a typical link with its gains included.
        """
        return []


def checked_frame(kind: str, make: Callable[[], object], key: str = "kind") -> Frame:
    """The frame that a scheme's method makes. Raises `BadKey` on `key` if a plug-in got it wrong."""
    try:
        frame = make()
    except NotImplementedError:
        frame = None
    if not isinstance(frame, Frame):
        raise BadKey(key, f"the `frame` method of the {kind} scheme must return a Frame")
    problem = frame.why_invalid()
    if problem:
        raise BadKey(key, f"the frame of the {kind} scheme has {problem}")
    return frame
