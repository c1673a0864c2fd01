"""The layout of one block on the air."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any, Literal, NamedTuple, Self, get_args

import numpy as np

from cophase_core.arrays import Labels, Samples
from cophase_core.errors import short_repr

Access = Literal["shared", "slots", "ideal"]
Revealed = Literal["gain_by_sample", "offsets"]
_LARGEST_ALPHABET = 2**16
_LEAST_COUNTS = {
    "samples_up": 1,
    "alphabet": 1,
    "antennas": 1,
    "streams": 1,
    "message_symbols": 0,
    "observed": 0,
    "sounding_slots": 0,
    "sounding_symbols": 0,
    "feedback": 0,
    "guard_samples": 0,
}


class Lane(NamedTuple):
    """A share of each block's feedback that belongs to a stage beneath the scheme."""

    name: str
    width: int
    bits: int
    """What its numbers take on the air, all together."""


@dataclass(frozen=True, eq=False)
class Frame:
    """One block on the air, as data. This is all that the channel server knows of a scheme.

    Attributes:
        samples_up: Samples that each sensor sends.
        message_symbols: Length of the common message, which is uniform over the alphabet.
        alphabet: The number of values that a symbol of the message can take.
        pilots: (pilot samples,): the downlink waveform, of unit power. The pilot antennas send it in turn; the uplink
            follows.
        antennas: The number of antennas at the fusion center. It need not be that of the streams.
        streams: Columns of the weights that a sensor reports, and so of the true gain.
        access: `shared` sums the sensors. With `slots` they send one after another, and with `ideal` over perfect
            links. `ideal` has one antenna.
        source: The registered source of what the sensors have to say.
        observed: Values that each sensor observes for itself.
        reveals: A further field of `Truth` that the air works out, for a receiver that `needs_truth`.
        continuous: Whether the uplink is part of a longer transmission, so that echoes of earlier samples reach its
            start.
        sounding_slots: Slots between the pilots and the data. A sensor may send in one, and all that do so in a slot
            add up.
        sounding_symbols: Samples in each sounding slot.
        feedback: Numbers that the center sends back to the sensors about each block.
        own_data: Whether the sensors send different data, so that `beamforming_efficiency` follows from their weights.
            By default they do if there is no common message. Set it if they ignore the message, or each send a part of
            it.
        pilot_antennas: How many of the antennas send pilots, from the first on. All of them by default.
        guard_samples: Samples that lead the tone and each sounding of `sync`. The echoes of a link settle in them, so
            none is used.
        tone_samples: The pilots after the guard from which `sync` and `cfo_tracking` work. All of them by default. Make
            them 1.
        lanes: Leave this out. cophase uses it to add the feedback of `sync` before the scheme's own.
        turnaround_samples: Leave this out. cophase uses it for the silence after the pilots.
        vector_blocks: Leave this out. cophase uses it for the blocks of a user's vector, and no round has more.
        model_values: Leave this out. cophase uses it for the model that the center broadcasts once a round.
    """

    samples_up: int
    message_symbols: int = 0
    alphabet: int = 2
    pilots: Samples = field(default_factory=lambda: np.zeros(0, np.complex64))
    antennas: int = 1
    streams: int = 1
    access: Access = "shared"
    source: str = "symbols"
    observed: int = 0
    reveals: Revealed | None = None
    continuous: bool = False
    sounding_slots: int = 0
    sounding_symbols: int = 0
    feedback: int = 0
    own_data: bool | None = None
    pilot_antennas: int | None = None
    guard_samples: int = 0
    tone_samples: int | None = None
    lanes: tuple[Lane, ...] = ()
    turnaround_samples: int = 0
    vector_blocks: int = 0
    model_values: int = 0

    def why_invalid(self) -> str | None:
        """What is wrong with a field, if anything. A plug-in's frame has passed no other check."""
        for name, least in _LEAST_COUNTS.items():
            count = getattr(self, name)
            if not _is_count(count, least):
                return f"{name}={short_repr(count)}; give an integer of at least {least}"
        if self.alphabet > _LARGEST_ALPHABET:
            return f"alphabet={self.alphabet}; give at most {_LARGEST_ALPHABET:,}, and more `message_symbols`"
        for name, choices in (("access", get_args(Access)), ("reveals", (None, *get_args(Revealed)))):
            choice = getattr(self, name)
            if choice not in choices:
                return f"{name}={short_repr(choice)}; give one of {', '.join(map(repr, choices))}"
        if not _is_waveform(self.pilots):
            return "pilots that are not one row of finite samples; give an array of the shape (samples,)"
        for name in ("pilot_antennas", "tone_samples"):
            count = getattr(self, name)
            if count is not None and not _is_count(count, 1):
                return f"{name}={short_repr(count)}; give an integer of at least 1, or leave it out"
        if self.antennas_down > self.antennas:
            return f"pilot_antennas={self.pilot_antennas}; give at most its {self.antennas} antennas"
        if self.tone.stop > len(self.pilots) or (self.guard_samples and self.tone_length < 1):
            return f"a guard and a tone that do not fit its {len(self.pilots)} pilots; shorten them"
        if self.antennas > 1 and self.access == "ideal":
            problem = f"antennas={self.antennas} with access={self.access!r}, which reaches one antenna"
            return f"{problem}; give antennas=1, or access='shared'"
        if self.sounding_slots and not self.sounding_symbols:
            return f"sounding_slots={self.sounding_slots} with no sounding_symbols; give at least 1"
        return None

    @cached_property
    def antennas_down(self) -> int:
        """The number of antennas whose pilots a sensor hears."""
        return self.pilot_antennas or self.antennas

    @cached_property
    def samples_down(self) -> int:
        return self.antennas_down * len(self.pilots)

    @cached_property
    def tone(self) -> slice:
        """The part of an antenna's pilots that is a steady carrier."""
        if self.tone_samples is None:
            return slice(self.guard_samples, len(self.pilots))
        return slice(self.guard_samples, self.guard_samples + self.tone_samples)

    @cached_property
    def tone_length(self) -> int:
        return int(self.tone.stop - self.tone.start)

    @cached_property
    def sounding_start(self) -> int:
        """The sample of a block at which the uplink begins."""
        return self.samples_down + self.turnaround_samples

    @cached_property
    def data_start(self) -> int:
        """The sample of a block at which the data begins."""
        return self.sounding_start + self.sounding_slots * self.sounding_symbols

    @cached_property
    def air_samples(self) -> int:
        """The length of a block on the air. With `slots`, this is up to the end of the first sensor's slot."""
        return self.data_start + self.samples_up

    @cached_property
    def slot_step(self) -> int:
        """The samples by which each sensor's data follows that of the sensor numbered before it."""
        if self.access == "slots":
            return self.samples_up
        return 0

    def rows(self, active: int) -> int:
        """The rows of a block's samples at the center: its antennas, or those for one active sensor after another."""
        if self.access == "shared":
            return self.antennas
        return active * self.antennas

    def with_lane(self, name: str, width: int, bits_each: int) -> Self:
        """This frame with so many more numbers of feedback, before the scheme's own."""
        lane = Lane(name=name, width=width, bits=width * bits_each)
        return replace(self, feedback=self.feedback + width, lanes=(*self.lanes, lane))

    def lane(self, name: str) -> slice:
        """The columns of the feedback that belong to the lane of that name."""
        start = 0
        for lane in self.lanes:
            if lane.name == name:
                return slice(start, start + lane.width)
            start += lane.width
        raise KeyError(name)

    @property
    def has_feedback(self) -> bool:
        """Whether the center sends anything back, on each block or as a model."""
        return self.feedback > 0 or self.model_values > 0

    @cached_property
    def own_feedback(self) -> int:
        """How many numbers of `feedback` are the scheme's own."""
        return self.feedback - sum(lane.width for lane in self.lanes)

    @cached_property
    def own_lane(self) -> slice:
        """The columns of the feedback that are the scheme's own."""
        return slice(self.feedback - self.own_feedback, self.feedback)

    def has_slots(self, slots: Labels) -> bool:
        """Whether each is one of the sounding slots, or −1 for none."""
        return bool(slots.min() >= -1 and slots.max() < self.sounding_slots)

    @cached_property
    def is_beamformed(self) -> bool:
        """Whether sensors hear one antenna's pilots and add up there, so that `beamforming_efficiency` is scored."""
        return self.access == "shared" and self.antennas_down == 1 and self.samples_down > 0

    @cached_property
    def sends_own_data(self) -> bool:
        """Whether the senders' data differ. By default they do without a common message, or with one sample a value."""
        if self.own_data is not None:
            return self.own_data
        return not self.message_symbols or (self.observed > 0 and self.samples_up == 1)

    @cached_property
    def size(self) -> int:
        """The larger of what one sensor hears and sends, for sizing rounds."""
        heard = self.samples_down + self.observed + self.message_symbols // 4 + self.feedback
        sent = (self.samples_up + self.sounding_symbols) * self.antennas
        return max(heard, sent, self.antennas * self.streams)


def _is_count(value: object, least: int) -> bool:
    return isinstance(value, Integral) and int(value) >= least


def _is_waveform(samples: Any) -> bool:
    try:
        return np.ndim(samples) == 1 and bool(np.isfinite(samples).all())
    except (TypeError, ValueError):  # not numbers, or rows of different lengths
        return False
