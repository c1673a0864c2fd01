"""Bursts that are a weight and a frequency on common labels, so that the air can sum gains in place of samples."""

from dataclasses import dataclass

from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.config.frame import Frame
from cophase_core.config.scheme import Scheme
from cophase_core.dsp.constellations import look_up
from cophase_core.dsp.rotation import rotated
from cophase_core.errors import RunFailed
from cophase_core.rounds import Burst
from cophase_core.schemes.packet_format import packet_format


@dataclass(eq=False, slots=True)
class FactoredBurst:
    """What some sensors send, if sample n of a block is weight·exp(j2π·frequency·n)·points[labels[n]].

    The labels are the `factor_labels`. Its rows are the blocks of one sensor after another. The fields after
    `points` are those of a `Burst`.
    """

    points: Samples
    """(alphabet,): the sample that stands for each label."""
    weights: Samples
    """(rows, 1)."""
    frequency: Reals | None = None
    sounding: Samples | None = None
    slots: Labels | None = None

    def waveform(self, labels: Labels) -> Samples:
        """The (blocks, samples) points of the labels."""
        check_label(labels.max(), self.points)
        return look_up(self.points, labels)

    def sampled(self, labels: Labels) -> Burst:
        """The same with all its samples, given the (blocks, samples) labels."""
        samples = rotated(self.waveform(labels), self.weights[:, 0], self.frequency)
        return Burst(samples, self.weights, self.frequency, self.sounding, self.slots)


def factor_points(scheme: Scheme, frame: Frame) -> int:
    """The number of points of a `FactoredBurst`, or 0 if there can be none.

    It takes one stream in a shared sum, a sample for each label, and no more points than samples.
    """
    points = frame.alphabet
    labels = frame.message_symbols
    packet = packet_format(scheme)
    if packet:
        if (packet.message_symbols, packet.alphabet) != (frame.message_symbols, frame.alphabet):
            return 0
        points = packet.points.size
        labels = packet.samples
    if frame.access == "shared" and frame.streams == 1 and points <= frame.samples_up == labels:
        return points
    return 0


def factor_labels(scheme: Scheme, message: Labels) -> Labels:
    """The (blocks, samples) labels of a `FactoredBurst`: the common message, as a packet if the scheme has one."""
    packet = packet_format(scheme)
    if packet:
        return packet.with_preamble(packet.data_labels(message))
    return message


def check_label(label: int, points: Samples) -> None:
    """Raise `RunFailed` if a label has no point, as when a plug-in's source and its frame disagree."""
    if label >= len(points):
        raise RunFailed(f"a label of the message is beyond the frame's alphabet of {len(points)}")
