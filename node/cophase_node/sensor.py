"""A sensor's synchronous core: the same calls in a process of its own and inside `simulate`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cophase_core import registry
from cophase_core.arrays import Array, Labels, Reals, Samples
from cophase_core.config.channel import Radio
from cophase_core.config.commands import FaultKind
from cophase_core.config.scheme import Frame, Scheme
from cophase_core.dsp.phasors import unit_phasor
from cophase_core.errors import RunFailed
from cophase_core.rounds import Burst, Clock
from cophase_node.transmitter import Heard, Transmitter

_ROUNDING_CYCLES = 1e-7
"""Single precision makes a constant weight seem to turn by less than this a sample."""


@dataclass(frozen=True, eq=False)
class Broadcast:
    """The part of a round that is the same for all the sensors of a process."""

    clock: Clock
    frame: Frame
    senders: int
    message: Labels
    _waveforms: dict[bool, Samples] = field(default_factory=dict)

    def again(self, clock: Clock, senders: int) -> "Broadcast":
        """The same message in another round, not to be modulated anew."""
        return Broadcast(clock, self.frame, senders, self.message, self._waveforms)

    def waveform(self, transmitter: Transmitter[Any], scheme: Scheme, inverted: bool) -> Samples:
        if inverted not in self._waveforms:
            message = self.frame.alphabet - 1 - self.message if inverted else self.message
            self._waveforms[inverted] = transmitter.modulate(scheme, message)
        return self._waveforms[inverted]


class Sensor:
    """One life of one sensor: a new object has no state."""

    def __init__(self, index: int) -> None:
        self.index = index
        self._kind = ""
        self._transmitter: Transmitter[Any] = Transmitter()

    def answer(
        self,
        broadcast: Broadcast,
        *,
        scheme: Scheme,
        radio: Radio,
        rank: int,
        pilots: Samples,
        observation: Array | None,
        fault: FaultKind,
    ) -> Burst:
        if scheme.kind != self._kind:
            self._transmitter = registry.load("transmitters", scheme.kind)()
            self._kind = scheme.kind
        clock, frame = broadcast.clock, broadcast.frame
        if fault == "stuck_phase":
            pilots = np.broadcast_to(frame.pilots, pilots.shape)
        inverted = fault == "invert"
        waveform = broadcast.waveform(self._transmitter, scheme, inverted)
        burst = self._transmitter.transmit(
            Heard(
                scheme,
                radio,
                clock,
                self.index,
                rank,
                broadcast.senders,
                pilots,
                waveform,
                observation,
                inverted,
            )
        )
        samples = self._checked("samples", burst.samples, (clock.blocks, frame.samples_up))
        weights, frequency = burst.weights, None
        if weights is not None:
            weights = self._checked("weights", weights, (clock.blocks, frame.streams))
            if frame.reveals == "gain_by_sample":
                frequency = self._frequency(burst, waveform, len(frame.pilots))
        if fault == "random_phase":
            turn = unit_phasor(clock.rng("fault", self.index).uniform(-np.pi, np.pi, (clock.blocks, 1)))
            return Burst(samples * turn, None if weights is None else weights * turn, frequency)
        return Burst(samples, weights, frequency)

    def _frequency(self, burst: Burst, waveform: Samples, pilots: int) -> Reals | None:
        """How fast the weights turn, without whole cycles: as the transmitter says, or else as its samples show."""
        if burst.frequency is not None:
            cycles: Reals = np.asarray(burst.frequency, float)
            if cycles.shape != burst.samples.shape[:1] or not np.isfinite(cycles).all():
                raise RunFailed(f"the {self._kind} transmitter must give one finite frequency for each block")
            return cycles - np.rint(cycles)
        if pilots < 2 or waveform.shape != burst.samples.shape:  # one pilot shows no frequency to undo
            return None
        factors = burst.samples * waveform.conj()
        steps = np.vecdot(factors[:, :-1], factors[:, 1:]).astype(complex)
        cycles = np.angle(steps + 0j) / (2 * np.pi)
        return cycles if np.abs(cycles).max() > _ROUNDING_CYCLES else None

    def _checked(self, name: str, values: Samples, shape: tuple[int, int]) -> Samples:
        if values.shape != shape:
            raise RunFailed(f"the {self._kind} transmitter gave {name} of shape {values.shape}, not {shape}")
        return np.ascontiguousarray(values, np.complex64)
