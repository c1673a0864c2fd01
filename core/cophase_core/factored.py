"""Bursts that are a weight and a frequency on the common message, so that the air can sum gains in place of samples."""

from dataclasses import dataclass

from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.dsp.constellations import look_up
from cophase_core.dsp.rotation import rotated
from cophase_core.errors import RunFailed
from cophase_core.rounds import Burst


@dataclass(eq=False, slots=True)
class FactoredBurst:
    """What some sensors send, if sample n of a block is weight·exp(j2π·frequency·n)·points[message[n]].

    Its rows are the blocks of one sensor after another. The fields after `points` are those of a `Burst`.
    """

    points: Samples
    """(alphabet,): the sample that stands for each label."""
    weights: Samples
    """(rows, 1)."""
    frequency: Reals | None = None
    sounding: Samples | None = None
    slots: Labels | None = None

    def waveform(self, message: Labels) -> Samples:
        """The (blocks, samples) points of the message."""
        check_label(message.max(), self.points)
        return look_up(self.points, message)

    def sampled(self, message: Labels) -> Burst:
        """The same with all its samples, given the (blocks, samples) message."""
        samples = rotated(self.waveform(message), self.weights[:, 0], self.frequency)
        return Burst(samples, self.weights, self.frequency, self.sounding, self.slots)


def check_label(label: int, points: Samples) -> None:
    """Raise `RunFailed` if a label has no point, as when a plug-in's source and its frame disagree."""
    if label >= len(points):
        raise RunFailed(f"a label of the message is beyond the frame's alphabet of {len(points)}")
