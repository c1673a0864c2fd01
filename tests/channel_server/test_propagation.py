"""The air's compiled kernels, against plain NumPy."""

import numpy as np
import pytest

from cophase_channel.air.bursts import regrouped
from cophase_channel.air.phase_noise import PhaseWalks
from cophase_channel.air.phasors import phasor_ramps
from cophase_channel.air.propagation import propagate
from cophase_core.buffers import temporary, temporary_zeros
from cophase_core.rounds import Burst

SENDERS, BLOCKS, ANTENNAS = 3, 4, 2
COUNTS = [1, 7, 8, 9, 43]
"""Less than one vector, exactly one, and several with a rest."""


@pytest.fixture
def normal():
    rng = np.random.default_rng(1)
    return lambda *shape: (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(np.complex64)


def delayed(sent, delay, continuous):
    """Each sender's blocks as one stream after its first block's mirror image, or each block after silence."""
    senders, blocks, _, count = sent.shape
    if not continuous:
        return np.pad(sent, [(0, 0)] * 3 + [(delay, 0)])[..., :count].astype(complex)
    stream = np.concatenate([sent[:, 0, 0, ::-1].conj(), sent.reshape(senders, -1)], axis=1)
    return stream[:, count - delay :][:, : blocks * count].reshape(sent.shape).astype(complex)


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize("length", [1, 2, 10, 20])
@pytest.mark.parametrize("continuous", [False, True])
def test_held_taps_give_the_turned_convolution_and_its_sizes(normal, count, length, continuous):
    taps, sent = normal(SENDERS, BLOCKS, ANTENNAS, length), normal(SENDERS, BLOCKS, 1, count)
    turn, before = np.exp(1j * normal(SENDERS, 1, 1, count).real), normal(1, BLOCKS, ANTENNAS, count)
    total, sizes = before.copy(), np.zeros((BLOCKS, count), np.float32)
    propagate(total, taps, sent, phasors=turn, sizes=sizes, continuous=continuous)
    each = turn * sum(taps[..., d, None] * delayed(sent, d, continuous) for d in range(min(length, count)))
    np.testing.assert_allclose(total, before + each.sum(axis=0), atol=2e-5)
    np.testing.assert_allclose(sizes, np.abs(each[:, :, 0]).sum(axis=0), rtol=1e-5)


@pytest.mark.parametrize(("count", "delay"), [(1, 0), (7, 6), (43, 0), (43, 1), (43, 19)])
@pytest.mark.parametrize("continuous", [False, True])
def test_a_moving_tap_weighs_each_delayed_sample_for_each_sender(normal, count, delay, continuous):
    tap, sent = normal(SENDERS, BLOCKS, ANTENNAS, count), normal(SENDERS, BLOCKS, 1, count)
    propagate(each := np.zeros_like(tap), tap, sent, delay=delay, continuous=continuous)
    np.testing.assert_allclose(each, tap * delayed(sent, delay, continuous), atol=2e-6)


@pytest.mark.parametrize(("delay", "length"), [(None, 1), (None, 3), (0, 43), (2, 43)])
def test_each_sender_is_scaled_and_turned_and_cutting_the_sum_changes_nothing(normal, delay, length):
    taps, (sent, turn) = normal(SENDERS, BLOCKS, 1, length), normal(2, SENDERS, BLOCKS, 1, 43)
    scales = normal(SENDERS)
    at_once, in_parts = np.zeros((2, 1, BLOCKS, 1, 43), np.complex64)
    propagate(at_once, taps, sent, delay=delay, scales=scales, phasors=turn)
    for own in (slice(1), slice(1, None)):
        propagate(in_parts, taps[own], sent[own], delay=delay, scales=scales[own], phasors=turn[own])
    np.testing.assert_array_equal(in_parts, at_once)
    if delay is None:
        faded = sum(taps[..., d, None] * delayed(sent, d, False) for d in range(length))
    else:
        faded = taps * delayed(sent, delay, False)
    np.testing.assert_allclose(at_once[0], (scales[:, None, None, None] * turn * faded).sum(axis=0), atol=2e-5)


def test_phasor_ramps_are_the_exponential_of_a_line_and_a_walk():
    rng = np.random.default_rng(1)
    (starts, slopes), firsts = rng.normal(size=(2, 3, 50)), rng.integers(10**6, size=(3, 50))
    walks = rng.normal(size=(3, 50, 203))
    cycles = starts[..., None] + slopes[..., None] * (firsts[..., None] + np.arange(203)) + walks
    phasors = phasor_ramps(203, slopes, starts=starts, firsts=firsts, walks=walks)
    np.testing.assert_allclose(phasors, np.exp(2j * np.pi * (cycles % 1)), atol=3e-7)


@pytest.mark.parametrize("blocks", [1, 500])
def test_phase_walks_sum_numpys_own_normal_draws_in_whatever_order_they_are_asked_for(plan_of, blocks):
    plan = plan_of({}, senders=(1, 4, 6), blocks=blocks)
    steps = np.stack([plan.clock.rng("phase noise", sensor).standard_normal((200, blocks)).T for sensor in (1, 4, 6)])
    assert blocks == 1 or (steps[::2].min() < -3.7 and steps[::2].max() > 3.7), "the tails have a method of their own"
    steps[..., 0] = 0
    jitters = np.array([0.01, 0, 30])
    walks = PhaseWalks(plan, jitters)
    for ranks, first, stop in [([0, 1], 0, 3), ([0, 1, 2], 3, 20), ([2], 45, 200), ([0, 2], 30, 200), ([0], 0, 1)]:
        cycles = (jitters[:, None, None] * steps.cumsum(axis=-1))[ranks, :, first:stop]
        np.testing.assert_allclose(walks.between(np.array(ranks), first, stop), cycles - np.rint(cycles), atol=2**-25)


def test_bursts_are_cut_and_joined_in_order_though_their_maker_reuses_its_array():
    def bursts():
        array, first = np.empty((14, 1), np.complex64), 0
        for rows, has_weights in [(2, True), (2, True), (2, False), (14, False), (2, True), (4, True)]:
            array[:rows, 0], first = first + np.arange(rows), first + rows
            yield Burst(array[:rows], -array[:rows] if has_weights else None)

    seen = [(burst.samples.real.ravel().tolist(), burst.weights is not None) for burst in regrouped(bursts(), 6)]
    cuts = [
        (0, 4, True),
        (4, 6, False),
        (6, 12, False),
        (12, 18, False),
        (18, 20, False),
        (20, 22, True),
        (22, 26, True),
    ]
    assert seen == [(list(range(first, stop)), has_weights) for first, stop, has_weights in cuts]


def test_temporary_memory_is_used_again_only_when_its_last_view_is_gone():
    view = temporary((100, 200))[:50].view(np.float32).T
    address, other = view.ctypes.data, temporary((100, 200))
    assert not np.shares_memory(view, other)
    del view
    assert temporary((300, 100)).ctypes.data == address


def test_temporary_zeros_keep_nothing_of_the_last_use():
    temporary((300, 400)).fill(1 + 1j)
    assert not temporary_zeros((300, 400)).any()
