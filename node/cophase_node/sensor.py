"""A sensor's synchronous core: the same calls in a process of its own and inside `simulate`."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cophase_core import registry
from cophase_core.arrays import Array, Labels, Reals, Samples
from cophase_core.config.channel import Radio
from cophase_core.config.commands import FaultKind
from cophase_core.config.scheme import Frame, Scheme
from cophase_core.dsp.phasors import unit_phasor
from cophase_core.errors import RunFailed
from cophase_core.rounds import Burst, Clock, Feedback
from cophase_core.schemes.sync import synchronised
from cophase_node.sync.layer import SyncLayer
from cophase_node.sync.members import Members
from cophase_node.transmitter import GroupTransmitter, Heard, Transmitter, serves_groups

_ROUNDING_CYCLES = 1e-7
"""Single precision makes a constant weight seem to turn by less than this a sample."""


@dataclass(frozen=True, eq=False)
class Broadcast:
    """The part of a round that is the same for all the sensors of a process."""

    clock: Clock
    frame: Frame
    senders: int
    message: Labels
    _waveforms: dict[tuple[bool, int], Samples] = field(default_factory=dict)

    def again(self, clock: Clock, senders: int) -> "Broadcast":
        """The same message in another round, not to be modulated anew."""
        return Broadcast(clock, self.frame, senders, self.message, self._waveforms)

    def waveform(self, transmitter: Transmitter[Any], scheme: Scheme, inverted: bool, sensors: int) -> Samples:
        """The modulated message, once for each of so many sensors."""
        if (inverted, sensors) not in self._waveforms:
            message = self.frame.alphabet - 1 - self.message if inverted else self.message
            message = np.tile(message, (sensors, 1)) if sensors > 1 else message
            self._waveforms[inverted, sensors] = transmitter.modulate(scheme, message)
        return self._waveforms[inverted, sensors]


class SensorGroup:
    """The state of one or more sensors that are computed together. `groups` says which they are."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._kind = ""
        self._transmitter: Transmitter[Any] = Transmitter()
        self._sync = SyncLayer()
        self._first_round = 0

    def for_sensors(self, rows: slice) -> "SensorGroup":
        """A group that goes on from here for some of the sensors."""
        assert isinstance(self._transmitter, GroupTransmitter)
        group = copy.copy(self)
        group.size, group._sync = rows.stop - rows.start, self._sync.for_sensors(rows)
        group._transmitter = self._transmitter.for_sensors(rows)
        return group

    def answer(
        self,
        broadcast: Broadcast,
        members: Members,
        *,
        scheme: Scheme,
        radio: Radio,
        pilots: Samples,
        observations: Array | None,
        fault: FaultKind,
    ) -> Burst:
        """The blocks of one sensor after another, for `pilots` and `observations` that have an axis of sensors."""
        clock, frame, rows = broadcast.clock, broadcast.frame, self.size * broadcast.clock.blocks
        if scheme.kind != self._kind:
            self._transmitter, self._sync = registry.load("transmitters", scheme.kind)(), SyncLayer()
            self._kind, self._first_round = scheme.kind, clock.round
        pilots = pilots.reshape(rows, *pilots.shape[2:])
        if fault == "stuck_phase":
            pilots = np.broadcast_to(frame.pilots, pilots.shape)
        inverted = fault == "invert"
        waveform = broadcast.waveform(self._transmitter, scheme, inverted, self.size)
        observed = None if observations is None else observations.reshape(rows, *observations.shape[2:])
        (index, *_), (rank, *_), feedback = members
        is_for_transmitter = not (synchronised(scheme) or serves_groups(type(self._transmitter)))
        own = tuple(_as_heard(each) for each in feedback if is_for_transmitter and each.round >= self._first_round)
        heard = Heard(scheme, radio, clock, index, rank, broadcast.senders, pilots, waveform, observed, inverted, own)
        burst = self._transmitter.transmit(self._sync.prepare(heard, frame, members))
        burst = self._sync.finish(self._checked_burst(burst, waveform, frame, rows), frame, members)
        if burst.frequency is not None:
            burst = replace(burst, frequency=burst.frequency - np.rint(burst.frequency))
        return _at_random_phases(burst, clock, members.indices) if fault == "random_phase" else burst

    def _checked_burst(self, burst: Burst, waveform: Samples, frame: Frame, blocks: int) -> Burst:
        samples = self._checked("samples", burst.samples, (blocks, frame.samples_up))
        weights, frequency = burst.weights, None
        if weights is not None:
            weights = self._checked("weights", weights, (blocks, frame.streams))
            if burst.frequency is not None or frame.reveals == "gain_by_sample":
                frequency = self._frequency(burst, waveform, len(frame.pilots))
        if burst.sounding is None:
            return Burst(samples, weights, frequency)
        slots = np.zeros(blocks, int) if burst.slots is None else np.asarray(burst.slots)
        if slots.shape != (blocks,) or slots.dtype.kind not in "iu" or not frame.has_slots(slots):
            wanted = f"a whole number for each block, from -1 to below its frame's {frame.sounding_slots} slots"
            raise RunFailed(f"the {self._kind} transmitter must give as `slots` {wanted}")
        sounding = self._checked("sounding", burst.sounding, (blocks, frame.sounding_symbols))
        return Burst(samples, weights, frequency, sounding, slots.astype(np.int32))

    def _frequency(self, burst: Burst, waveform: Samples, pilots: int) -> Reals | None:
        """How fast the weights turn: as the transmitter says, or else as its samples show."""
        if burst.frequency is not None:
            cycles: Reals = np.asarray(burst.frequency, float)
            if cycles.shape != burst.samples.shape[:1] or not np.isfinite(cycles).all():
                raise RunFailed(f"the {self._kind} transmitter must give one finite frequency for each block")
            return cycles
        # One pilot shows no frequency to undo.
        if pilots < 2 or waveform.shape != burst.samples.shape or serves_groups(type(self._transmitter)):
            return None
        factors = burst.samples * waveform.conj()
        steps = np.vecdot(factors[:, :-1], factors[:, 1:]).astype(complex)
        cycles = np.angle(steps + 0j) / (2 * np.pi)
        return cycles if np.abs(cycles).max() > _ROUNDING_CYCLES else None

    def _checked(self, name: str, values: Samples, shape: tuple[int, int]) -> Samples:
        if values.shape != shape:
            raise RunFailed(f"the {self._kind} transmitter gave {name} of shape {values.shape}, not {shape}")
        return np.ascontiguousarray(values, np.complex64)


def _at_random_phases(burst: Burst, clock: Clock, sensors: Sequence[int]) -> Burst:
    angles = [clock.rng("fault", sensor).uniform(-np.pi, np.pi, (clock.blocks, 1)) for sensor in sensors]
    turn = unit_phasor(np.concatenate(angles))
    weights, sounding = (None if part is None else part * turn for part in (burst.weights, burst.sounding))
    return replace(burst, samples=burst.samples * turn, weights=weights, sounding=sounding)


def _as_heard(feedback: Feedback) -> Feedback:
    """For a group of one. All the sensors of a process are sent the same values, so those it missed are cleared."""
    (heard,) = feedback.heard
    return Feedback(feedback.round, feedback.values if heard.all() else feedback.values * heard[:, None], heard)
