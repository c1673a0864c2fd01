"""What every scheme states: its settings, and the frame that the air carries for it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, ClassVar, Literal, Self, get_args

import numpy as np
from pydantic import model_validator

from cophase_core.arrays import Labels, Samples
from cophase_core.config.channel import Channel
from cophase_core.errors import BadKey, short_repr
from cophase_core.model import Model, canonical

Access = Literal["shared", "slots", "ideal"]
Revealed = Literal["gain_by_sample", "offsets"]
_LARGEST_ALPHABET = 2**16
_LEAST_COUNTS = dict.fromkeys(("samples_up", "alphabet", "antennas", "streams"), 1) | dict.fromkeys(
    ("message_symbols", "observed", "sounding_slots", "sounding_symbols", "feedback"), 0
)


@dataclass(frozen=True, eq=False)
class Frame:
    """One block on the air, as data. This is all that the channel server knows of a scheme."""

    samples_up: int
    """Samples that each sensor sends."""
    message_symbols: int = 0
    """Length of the common message, which is uniform over the alphabet."""
    alphabet: int = 2
    """The number of values that a symbol of the message can take."""
    pilots: Samples = field(default_factory=lambda: np.zeros(0, np.complex64))
    """The downlink waveform, of unit power. Each antenna sends it in turn; the uplink follows."""
    antennas: int = 1
    """The number of antennas at the fusion center."""
    streams: int = 1
    """Columns of the weights that a sensor reports, and so of the true gain."""
    access: Access = "shared"
    """`shared` sums the sensors. With `slots` they send one after another, and with `ideal` over perfect links.

    Only `shared` can have several antennas.
    """
    source: str = "symbols"
    """The registered source of what the sensors have to say."""
    observed: int = 0
    """Values that each sensor observes for itself."""
    reveals: Revealed | None = None
    """A further field of `Truth` that the air works out, for a receiver that `needs_truth`."""
    continuous: bool = False
    """Whether the uplink is part of a longer transmission, so that echoes of earlier samples reach its start."""
    sounding_slots: int = 0
    """Slots between the pilots and the data. A sensor may send in one, and all that do so in a slot add up."""
    sounding_symbols: int = 0
    """Samples in each sounding slot."""
    feedback: int = 0
    """Numbers that the center sends back to the sensors about each block."""
    own_data: bool | None = None
    """Whether the sensors send different data, so that `beamforming_efficiency` follows from their weights.

    By default they do if there is no common message. Set it if they ignore the message, or each send a part of it.
    """

    def why_invalid(self) -> str | None:
        """What is wrong with a field, if anything. A plug-in's frame has passed no other check."""
        for name, least in _LEAST_COUNTS.items():
            if not isinstance(count := getattr(self, name), Integral) or count < least:
                return f"{name}={short_repr(count)}; give an integer of at least {least}"
        if self.alphabet > _LARGEST_ALPHABET:
            return f"alphabet={self.alphabet}; give at most {_LARGEST_ALPHABET:,}, and more `message_symbols`"
        for name, choices in (("access", get_args(Access)), ("reveals", (None, *get_args(Revealed)))):
            if (choice := getattr(self, name)) not in choices:
                return f"{name}={short_repr(choice)}; give one of {', '.join(map(repr, choices))}"
        if not _is_waveform(self.pilots):
            return "pilots that are not one row of finite samples; give an array of the shape (samples,)"
        if self.antennas > 1 and self.access != "shared":
            problem = f"antennas={self.antennas} with access={self.access!r}, which reaches one antenna"
            return f"{problem}; give antennas=1, or access='shared'"
        if self.sounding_slots and not self.sounding_symbols:
            return f"sounding_slots={self.sounding_slots} with no sounding_symbols; give at least 1"
        return None

    @property
    def samples_down(self) -> int:
        return self.antennas * len(self.pilots)

    @property
    def data_start(self) -> int:
        """The sample of a block at which the data begins."""
        return self.samples_down + self.sounding_slots * self.sounding_symbols

    @property
    def air_samples(self) -> int:
        """The length of a block on the air. With `slots`, this is up to the end of the first sensor's slot."""
        return self.data_start + self.samples_up

    @property
    def slot_step(self) -> int:
        """The samples by which each sensor's data follows that of the sensor numbered before it."""
        return self.samples_up if self.access == "slots" else 0

    def has_slots(self, slots: Labels) -> bool:
        """Whether each is one of the sounding slots, or −1 for none."""
        return bool(slots.min() >= -1 and slots.max() < self.sounding_slots)

    @property
    def is_beamformed(self) -> bool:
        """Whether sensors hear pilots and add up at one antenna, so that `beamforming_efficiency` is scored."""
        return self.access == "shared" and self.antennas == 1 and self.samples_down > 0

    @property
    def size(self) -> int:
        """The larger of what one sensor hears and sends, for sizing rounds."""
        heard = self.samples_down + self.observed + self.message_symbols // 4 + self.feedback
        sent = (self.samples_up + self.sounding_symbols) * self.antennas
        return max(heard, sent, self.antennas * self.streams)


def _is_waveform(samples: Any) -> bool:
    try:
        return np.ndim(samples) == 1 and bool(np.isfinite(samples).all())
    except (TypeError, ValueError):  # not numbers, or rows of different lengths
        return False


class Scheme(Model):
    """The `scheme` section of a scenario. A subclass gives `kind` its name as the default."""

    kind: str

    metrics: ClassVar[tuple[str, ...]] = ("ser", "ber")
    """What its receiver can score, the headline metric first."""
    bit_error_metrics: ClassVar[tuple[str, ...]] = ("ber", "risk")
    """The rates, where it scores them, whose trials are the bits that the energy is spent on."""
    detection_metrics: ClassVar[tuple[str, str] | None] = None
    """If it decides between absent and present: its detection and false-alarm rates, which count instead."""
    per_sensor: ClassVar[frozenset[str]] = frozenset()
    """Keys that `set` may change for some sensors only. None of them may change the frame."""
    uses_ranks: ClassVar[bool] = False
    """Whether a sensor's part depends on its rank, so that one that fails to answer leaves its part empty."""
    allows_any_offset: ClassVar[bool] = False
    """Whether its model lets the offsets of aligned oscillators exceed the symbol rate, so that none is warned of."""
    public_facts: ClassVar[frozenset[str]] = frozenset()
    """The source's facts that are design figures and no draw, so that a blind receiver gets them too."""
    why_no_sync: ClassVar[str] = ""
    """For a scheme that co-phases and cannot have the key `sync`: what that does, and why this is not enough."""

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
        """Whether each sample is one function, for all sensors and times, of its label and its block's pilots.

        The in-process engine then works out each label once a block.
        """
        return False

    def settling_blocks(self, channel: Channel) -> int:
        """If it `learns`, the blocks after which its results no longer show how it started. Sweeps skip them."""
        return 4096

    def share_on_air(self, sensors: int) -> float | None:
        """The share of the sensors that transmit at any one time, or None if that depends on what they observe."""
        return 1 / sensors if self.frame().access == "slots" else 1.0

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
    if problem := frame.why_invalid():
        raise BadKey(key, f"the frame of the {kind} scheme has {problem}")
    return frame
