"""A sensor's turn against the phase of its pilots."""

import numpy as np

from cophase_node.sync.phase import cophasing_weights


def test_the_turn_undoes_the_angle_of_the_sum_at_any_size():
    parts = np.random.default_rng(1).normal(size=(2, 61, 2, 3))
    pilots = ((parts[0] + 1j * parts[1]) * np.logspace(-30, 30, 61)[:, None, None]).astype(np.complex64)
    expected = np.exp(-1j * np.angle(pilots.astype(complex).sum(axis=-1)))
    np.testing.assert_allclose(cophasing_weights(pilots), expected, atol=2e-6)


def test_without_a_phase_to_go_by_nothing_is_turned():
    assert cophasing_weights(np.array([[[1j, -1j]]], np.complex64)).tolist() == [[1]]
    assert cophasing_weights(np.zeros((2, 1, 0), np.complex64)).tolist() == [[1], [1]]
