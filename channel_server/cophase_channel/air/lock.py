"""Each sensor's phase at the center, measured from its samples. What it reports of its weights does not count."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cophase_channel.air.links import Links
from cophase_channel.air.phasors import phasor_ramps
from cophase_channel.air.superposition import product_sums
from cophase_core.arrays import Labels, Samples, energy
from cophase_core.config.frame import Frame
from cophase_core.rounds import Burst

_LATEST_BLOCKS = 16


class Lock(NamedTuple):
    """The (sensors,) fields of `Truth` with these names."""

    measured_phasors: Samples
    coherence: Samples


def has_phases(frame: Frame) -> bool:
    """Whether sensors hear pilots and send by radio, so that there is a phase for them to get right."""
    return frame.samples_down > 0 and frame.access != "ideal"


def measured_blocks(blocks: int) -> Labels:
    """The blocks of a round that are measured: the first for the phasors, and then the latest for the coherence."""
    return np.array([0, *range(max(blocks - _LATEST_BLOCKS, 0), blocks)])


def measure_lock(links: Links, frame: Frame, ranks: Labels, bursts: Sequence[Burst], nominal: Samples | None) -> Lock:
    """Compare what arrives of each sensor's burst at the first antenna with what should.

    `nominal` is (sensors or 1, measured blocks, n): the samples of a sound sensor on a perfect link. Where a plug-in
    does not show them, only the sensor's own word on its weights is left to go by.
    """
    blocks = measured_blocks(len(bursts[0].samples))
    if nominal is None:
        nominal = np.array([_without_weights(burst, blocks) for burst in bursts])
    expected = np.broadcast_to(nominal.conj(), (len(bursts), *nominal.shape[1:]))
    sums = np.empty((3, len(bursts), len(blocks)))
    for first in range(0, len(bursts), links.group_size):
        part = slice(first, first + links.group_size)
        arriving = _arriving(links, frame, ranks[part], bursts[part], blocks)
        rows = (-1, frame.samples_up)
        sums[:, part] = product_sums(arriving.reshape(rows), expected[part].reshape(rows)).reshape(3, -1, len(blocks))
    correlations = sums[0] + 1j * sums[1]
    first_sums = sums[2, :, 0] * np.exp(1j * np.angle(correlations[:, 0]))
    return Lock(
        measured_phasors=_ratio(first_sums, energy(nominal[:, 0]).sum(axis=-1)),
        coherence=_ratio(correlations[:, 1:].sum(axis=1), sums[2, :, 1:].sum(axis=1)),
    )


def _arriving(links: Links, frame: Frame, ranks: Labels, bursts: Sequence[Burst], blocks: Labels) -> Samples:
    """(senders, blocks, n): some blocks of each burst at the first antenna, without noise."""
    if not links.setup.are_flat:
        whole: Samples = links.arriving(np.array([burst.samples for burst in bursts]), ranks)[:, blocks, 0]
        return whole
    arriving = np.array([burst.samples.take(blocks, axis=0) for burst in bursts])
    arriving *= links.block_gains(ranks)[:, blocks, :1]
    phasors = links.data_phasors(ranks, frame.samples_up)
    if phasors is not None:
        arriving *= phasors.take(blocks, axis=1, mode="clip")  # they may be the same for all blocks
    return arriving


def _without_weights(burst: Burst, blocks: Labels) -> Samples:
    """(blocks, n): a burst with the rotation undone that it reports. It is 0 if there is no report."""
    samples = burst.samples[blocks]
    if burst.weights is None:
        return np.zeros_like(samples)
    weights = burst.weights[blocks, :1]
    symbols = _ratio(samples, weights)
    if burst.frequency is not None:
        symbols *= phasor_ramps(samples.shape[1], -burst.frequency[blocks])
    return symbols


def _ratio(values: Samples, sizes: Samples) -> Samples:
    """The quotient, and 0 where there is none."""
    quotient: Samples = np.divide(values, sizes, out=np.zeros_like(values), where=sizes != 0)
    return quotient.astype(np.complex64)
