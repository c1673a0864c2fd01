"""What sensors know in a round: one sensor, or a group that is computed together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, Self, TypeVar

from cophase_core.arrays import Array, Samples
from cophase_core.config.channel import Radio
from cophase_core.config.scheme import Scheme
from cophase_core.rounds import Clock, Feedback

S = TypeVar("S", bound=Scheme)


@dataclass(frozen=True, eq=False)
class Heard(Generic[S]):
    """All that one sensor knows in a round.

    Attributes:
        scheme: The scenario's `scheme` section, as it holds for this sensor in this round.
        radio: The keys of the channel that a sensor may know, such as `pilot_snr_db`.
        clock: The `round`, its number of `blocks`, and `rng(...)`, the only source of random numbers that replays.
        sensor: The sensor's index.
        rank: The sensor's place among the round's senders, from 0.
        senders: How many sensors are asked to send.
        pilots: (blocks, antennas, pilot samples), as received in noise of unit power.
        waveform: What `Transmitter.modulate` made of the common message, usually (blocks, samples). It is shared, so
            do not change it.
        observation: (blocks, observed), if the sensor observes something for itself.
        inverted: Whether the sensor has the `invert` fault. The common message is inverted already.
        feedback: The scheme's own feedback that has come since the last round, oldest first.
    """

    scheme: S
    radio: Radio
    clock: Clock
    sensor: int
    rank: int
    senders: int
    pilots: Samples
    waveform: Samples
    observation: Array | None
    inverted: bool
    feedback: tuple[Feedback, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class HeardByGroup(Generic[S]):
    """All that some sensors with the same settings know in a round. Its arrays have an axis of sensors.

    Attributes:
        scheme: The scenario's `scheme` section, as it holds for these sensors in this round.
        radio: The keys of the channel that a sensor may know, such as `pilot_snr_db`.
        clock: The `round`, its number of `blocks`, and `rng(...)`, the only source of random numbers that replays.
        sensors: The index of each sensor.
        ranks: Each sensor's place among the round's senders, from 0.
        senders: How many sensors of the whole network are asked to send.
        pilots: (sensors, blocks, antennas, pilot samples), as received in noise of unit power.
        observations: (sensors, blocks, observed), if the sensors observe something for themselves.
        inverted: Whether the sensors have the `invert` fault. The common message is inverted already.
        feedback: The scheme's own feedback that has come since the last round, oldest first. Each has `values` of
            (sensors, blocks, feedback) and `heard` of (sensors, blocks).
    """

    scheme: S
    radio: Radio
    clock: Clock
    sensors: Sequence[int]
    ranks: Sequence[int]
    senders: int
    pilots: Samples
    observations: Array | None = None
    inverted: bool = False
    feedback: tuple[Feedback, ...] = ()

    def with_pilots(self, pilots: Samples) -> Self:
        """The same with other pilots. It takes a fraction of the time of `replace`."""
        heard = object.__new__(type(self))
        vars(heard).update(vars(self), pilots=pilots)
        return heard

    def alone(self, row: int) -> Self:
        """What one of the sensors would know if it were alone in its group. Its pilots are a copy."""
        part = slice(row, row + 1)
        return replace(
            self,
            sensors=self.sensors[part],
            ranks=self.ranks[part],
            pilots=self.pilots[part].copy(),
            observations=_indexed(self.observations, part),
            feedback=_indexed_feedback(self.feedback, part),
        )


def as_group(heard: Heard[S]) -> HeardByGroup[S]:
    """One sensor as a group of one."""
    return HeardByGroup(
        scheme=heard.scheme,
        radio=heard.radio,
        clock=heard.clock,
        sensors=[heard.sensor],
        ranks=[heard.rank],
        senders=heard.senders,
        pilots=heard.pilots[None],
        observations=_indexed(heard.observation, None),
        inverted=heard.inverted,
        feedback=_indexed_feedback(heard.feedback, None),
    )


def as_sensor(heard: HeardByGroup[S], waveform: Samples) -> Heard[S]:
    """The only sensor of a group."""
    (sensor,) = heard.sensors
    return Heard(
        scheme=heard.scheme,
        radio=heard.radio,
        clock=heard.clock,
        sensor=sensor,
        rank=heard.ranks[0],
        senders=heard.senders,
        pilots=heard.pilots[0],
        waveform=waveform,
        observation=_indexed(heard.observations, 0),
        inverted=heard.inverted,
        feedback=_indexed_feedback(heard.feedback, 0),
    )


def _indexed(values: Array | None, index: int | slice | None) -> Array | None:
    if values is None:
        return None
    part: Array = values[index]
    return part


def _indexed_feedback(feedback: Sequence[Feedback], index: int | slice | None) -> tuple[Feedback, ...]:
    return tuple(Feedback(each.round, each.values[index], each.heard[index]) for each in feedback)
