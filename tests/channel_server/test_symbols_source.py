"""The common message."""

import numpy as np
import pytest

import cophase
from cophase_channel.sources.symbols import SymbolsSource
from cophase_core.files.inputs import Inputs
from cophase_core.rounds import Clock, Plan


def plan(round, seed=1, blocks=2, **scheme):
    settings = cophase.load_scenario({"scheme": {"constellation": "16qam", "data_symbols": 20} | scheme}).settings
    return Plan(Clock(seed, round, round * blocks, blocks), settings, senders=(0,))


@pytest.mark.parametrize(
    "change", [{}, {"round": 40}, {"seed": 2}, {"blocks": 3}, {"data_symbols": 21}, {"constellation": "qpsk"}]
)
def test_a_message_does_not_depend_on_the_round_before(change):
    later = plan(**{"round": 41} | change)
    source = SymbolsSource(Inputs(), None)
    source.draw(plan(40))
    frame = later.settings.frame
    shape = (later.clock.blocks, frame.message_symbols)
    octets = later.clock.rng("message").bit_generator.random_raw(10).view(np.uint8)
    assert np.array_equal(source.draw(later).message, octets[: np.prod(shape)].reshape(shape) % frame.alphabet)
