"""After any series of faults and commands, a run ends in bounded time, with each round logged once, and replays.

Where no sensor was lost, its digest is that of `simulate`. `benchmarks/soak_bus.py` deals many more.
"""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.bus_faults import FAULTS, GAPS_S, SCENARIOS, SENSORS_LEARN, SIZES, assert_scripted_alike, play

SERIES = st.lists(
    st.tuples(st.sampled_from(GAPS_S), st.sampled_from(list(FAULTS)), st.sampled_from(SIZES)), min_size=5, max_size=20
)


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENARIOS)
@settings(max_examples=8)
@given(faults=SERIES, seed=st.integers(0, 2**16), own_broker=st.booleans())
def test_a_run_survives(name, tmp_path_factory, faults, seed, own_broker):
    play(name, faults, tmp_path_factory.mktemp(name), seed=seed, own_broker=own_broker)


@pytest.mark.parametrize("name", SCENARIOS)
def test_lost_repeated_and_reordered_messages_and_restarts_change_no_digest(name, tmp_path):
    server = "freeze the server" if name in SENSORS_LEARN else "kill the server"  # which starts the sensors afresh
    faults = [(0, "repeat", 6), (0.5, "set drift", 3), (0.3, server, 2), (0.7, "lose, repeat and delay", 2)]
    faults += [(0.1, "set drift", 1), (0.1, "kill the center", 1), (0.5, "restart the broker", 2)]
    dealt, summary, _ = play(name, faults, tmp_path)
    assert dealt == len(faults)
    assert_scripted_alike(name, summary, tmp_path)
