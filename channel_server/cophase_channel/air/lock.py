"""Each sensor's phase at the center, measured from its samples. What it reports of its weights does not count."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cophase_channel.air.links import Links
from cophase_channel.air.phasors import phasor_ramps
from cophase_channel.air.superposition import product_sums
from cophase_core.arrays import Flags, Labels, Samples, energy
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
    """Compare each sensor's samples, times its link's gain at the first antenna, with those that it should send.

    `nominal` is (sensors or 1, measured blocks, n): the samples of a sound sensor on a perfect link. It is None if a
    plug-in does not show them.
    """
    blocks = measured_blocks(len(bursts[0].samples))
    shape = (len(bursts), len(blocks), frame.samples_up)
    if nominal is None:
        nominal = np.zeros((1, *shape[1:]), np.complex64)
    is_blank = np.broadcast_to(_blank_blocks(nominal), shape[:2])
    if is_blank.any():
        nominal = np.where(is_blank[..., None], np.complex64(1), nominal)
    expected = np.broadcast_to(nominal.conj(), shape)
    sums = np.empty((3, *shape[:2]))
    for first in range(0, len(bursts), links.group_size):
        part = slice(first, first + links.group_size)
        arriving = _arriving(links, frame, ranks[part], bursts[part], blocks, is_blank[part])
        rows = (-1, frame.samples_up)
        sums[:, part] = product_sums(arriving.reshape(rows), expected[part].reshape(rows)).reshape(3, -1, len(blocks))
    correlations = sums[0] + 1j * sums[1]
    first_sums = sums[2, :, 0] * np.exp(1j * np.angle(correlations[:, 0]))
    return Lock(
        measured_phasors=_ratio(first_sums, energy(nominal[:, 0]).sum(axis=-1)),
        coherence=_ratio(correlations[:, 1:].sum(axis=1), sums[2, :, 1:].sum(axis=1)),
    )


def _blank_blocks(nominal: Samples) -> Flags:
    """(sensors or 1, blocks): where there is nothing to compare with, so that the reported weights must do.

    That is so for a sensor that abstains. The latest blocks count as blank only if all of them are.
    """
    is_blank: Flags = np.logical_not(nominal.any(axis=-1))
    is_blank[:, 1:] = is_blank[:, 1:].all(axis=1, keepdims=True)
    return is_blank


def _arriving(
    links: Links, frame: Frame, ranks: Labels, bursts: Sequence[Burst], blocks: Labels, is_blank: Flags
) -> Samples:
    """(senders, blocks, n): some blocks of each burst at the first antenna, with no noise and no delay.

    Echoes count only if the pilots are more than a tone, as a sensor can then rotate each frequency for itself.
    """
    sent = np.array([burst.samples.take(blocks, axis=0) for burst in bursts])
    for row in np.flatnonzero(is_blank.any(axis=1)).tolist():
        sent[row, is_blank[row]] = _reported_gains(bursts[row], blocks[is_blank[row]])
    if not links.setup.are_flat:
        whole = np.zeros((len(bursts), len(bursts[0].samples), frame.antennas, frame.samples_up), np.complex64)
        arrival = links.uplink(whole, ranks, np.array([burst.samples for burst in bursts]), on_time=True)
        if (frame.pilots != frame.pilots[0]).any() and not is_blank.any():
            return whole[:, :, 0].take(blocks, axis=1)
        sent *= _in_blocks(arrival.gain()[:, :, 0], blocks)
        return sent
    sent *= links.block_gains(ranks)[:, blocks, :1]
    phasors = links.data_phasors(ranks, frame.samples_up)
    if phasors is not None:
        sent *= _in_blocks(phasors, blocks)
    return sent


def _in_blocks(factors: Samples, blocks: Labels) -> Samples:
    """Some blocks of (senders, blocks or 1, n or 1) factors."""
    return factors.take(blocks, axis=1, mode="clip")


def _reported_gains(burst: Burst, blocks: Labels) -> Samples:
    """(blocks, n or 1): what the sensor would send of a symbol 1, by its own word. It is 0 without weights."""
    if burst.weights is None:
        return np.zeros((len(blocks), 1), np.complex64)
    gains: Samples = burst.weights[blocks, :1]
    if burst.frequency is not None:
        gains = gains * phasor_ramps(burst.samples.shape[1], burst.frequency[blocks])
    return gains


def _ratio(values: Samples, sizes: Samples) -> Samples:
    """The quotient, and 0 where there is none."""
    quotient: Samples = np.divide(values, sizes, out=np.zeros_like(values), where=sizes != 0)
    return quotient.astype(np.complex64)
