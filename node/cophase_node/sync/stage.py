"""The last stage of every sensor: frequency tracking and a feedback loop, beneath any transmitter."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from cophase_core.config.frame import Frame
from cophase_core.factored import FactoredBurst
from cophase_core.rounds import Burst, Feedback
from cophase_core.schemes.sync import SYNC_LANE, synchronised
from cophase_node.heard import HeardByGroup
from cophase_node.sync.cfo.tracker import FrequencyTracker
from cophase_node.sync.derotation import Derotation, check_tone
from cophase_node.sync.loops import Calibrated, Loop, OneBit, Soundings

_LOOPS: dict[str, type[Loop[Any]]] = {"calibrated": Calibrated, "one_bit": OneBit}


class Correction(NamedTuple):
    """What `Sync` makes of one round of a group."""

    heard: HeardByGroup[Any]
    """With the pilots that perfect oscillators would have heard."""
    soundings: Soundings | None
    derotation: Derotation | None

    def applied(self, burst: Burst, part: slice, frame: Frame) -> Burst:
        """The burst of a part of the group, with its soundings, and rotated against its offsets."""
        if self.soundings:
            sounding = self.soundings.samples(part, frame)
            burst = replace(burst, sounding=sounding, slots=self.soundings.slots[part].ravel())
        if self.derotation:
            burst = self.derotation.applied(burst, part)
        return burst

    def apply_to_factors(self, burst: FactoredBurst, frame: Frame) -> None:
        """The same in place, for the whole group's factored burst."""
        if self.soundings:
            burst.sounding = self.soundings.samples(slice(None), frame)
            burst.slots = self.soundings.slots.ravel()
        if self.derotation:
            self.derotation.apply_to_factors(burst)


class Sync:
    """The trackers and the loops of a group of sensors."""

    def __init__(self) -> None:
        self._tracker = FrequencyTracker()
        self._checked_frame: Frame | None = None
        self._loop: Loop[Any] | None = None
        self._loop_key: object = None

    def for_sensors(self, part: slice) -> "Sync":
        """A stage that goes on from here for some of the sensors."""
        sync = copy.copy(self)
        sync._tracker = self._tracker.for_sensors(part)
        sync._loop = self._loop and self._loop.for_sensors(part)
        return sync

    def correct(
        self, heard: HeardByGroup[Any], frame: Frame, feedback: Sequence[Feedback], *, tracks: bool
    ) -> Correction:
        """Advance by one round. The `feedback` has every lane, and (sensors, blocks) flags in `heard`."""
        derotation = None
        if tracks:
            if frame is not self._checked_frame:
                check_tone(frame, heard.scheme.kind)
                self._checked_frame = frame
            derotation = Derotation(self._tracker, heard, frame)
            heard = heard.with_pilots(derotation.pilots)
        else:
            self._tracker.forget()
        loop = self._loop_for(heard, frame)
        if not loop:
            return Correction(heard, None, derotation)
        lane = frame.lane(SYNC_LANE)
        reports = [Feedback(each.round, each.values[:, lane], each.heard) for each in feedback]
        pilots, soundings = loop.correct(heard, frame, reports)
        return Correction(heard.with_pilots(pilots), soundings, derotation)

    def _loop_for(self, heard: HeardByGroup[Any], frame: Frame) -> Loop[Any] | None:
        scheme = synchronised(heard.scheme)
        if not scheme:
            self._loop = None
            return None
        kind = _LOOPS[scheme.sync]
        key = kind.conditions(heard.radio, frame)
        if type(self._loop) is not kind or key != self._loop_key:
            self._loop = kind(len(heard.sensors))
            self._loop_key = key
        return self._loop
