"""A receiver that is told the truth is no worse than one that is not, on the same samples."""

import numpy as np
import pytest
from pydantic import ValidationError

from cophase_channel.sources import Sources

from support.cases import WITH_A_GENIE, Cases, choices, load, sized
from support.measurements import paired_difference, play

pytestmark = pytest.mark.slow


def to_genie(scenario):
    """The one key that makes a blind scheme a benchmark, with its value; None if there is none."""
    scheme = scenario.scheme
    for key, values in choices(scheme.kind).items():
        for value in values if key.startswith("scheme.") and not scheme.needs_truth else ():
            change = {key.removeprefix("scheme."): value}
            try:
                if scheme.model_copy(update=change).needs_truth and scheme.model_validate(dict(scheme) | change):
                    return {key: value}
            except ValidationError:
                continue
    return None


def has_a_fair_genie(scenario):
    """A receiver that is told only the offsets can do worse for it, if there is a signal that it should not gather.

    Undoing the offsets also restores a lying sensor's slots, and turns a tone out of the null in which it may lie.
    """
    change = to_genie(scenario)
    lies = any(event.command == "fault" and event.fault == "invert" for event in scenario.events)
    misled = lies or scenario.channel.interferer == "tone"
    return change and not (misled and scenario.settings.changed(change).frame.reveals == "offsets")


GOOD_LINK = (
    ("channel.data_snr_db", 8),
    ("scheme.data_symbols", 128),
    ("scheme.constellation", "qpsk"),
    ("channel.fading", "rician"),
    ("channel.cfo_redraw", "block"),
)
"""On it a blind receiver comes close to a genie, so that a flaw in the genie shows."""
CASES = Cases("genie", has_a_fair_genie, thorough=False, start=GOOD_LINK, alone=("_hz", "_ppm"))


def law(case):
    assert_no_worse(sized(case, 250_000, rounds=16, most_blocks=2000))


def assert_no_worse(case):
    scenario = load(case)
    sources, metric = Sources(scenario.inputs), scenario.scheme.metrics[0]
    blind, genie = play(scenario, sources), play(load(case | to_genie(scenario)), sources)
    # Where the choice also changes what the sensors send, the two are different systems.
    if all(np.array_equal(a.signal.samples, b.signal.samples) for a, b in zip(blind, genie, strict=True)):
        excess, chance = paired_difference(genie, blind, metric)
        assert excess <= chance, f"the genie's {metric} is higher by {excess:.3g} ± {chance:.2g}"


@pytest.mark.parametrize("kind", WITH_A_GENIE)
def test_a_genie_is_no_worse_than_a_blind_receiver(kind):
    CASES.check(kind, law)


VOTES = {"scheme.kind": "sensing", "sensors": 5, "scheme.reporting": "slots", "scheme.fusion": "majority"}
BURSTS = {"channel.interferer": "noise", "channel.interferer_inr_db": 23, "channel.interferer_duty": 0.2}


@pytest.mark.parametrize(
    "case",
    [
        {**BURSTS, "channel.data_snr_db": 4, "scheme.p_miss": 0.03, "scheme.p_false": 0.03, "scheme.cost_miss": 4}
        | {"blocks_per_round": 1000},
        {"channel.drift_ppm": 40, "channel.data_snr_db": 10, "scheme.p_miss": 0.2, "scheme.pilot_symbols": 4}
        | {"blocks_per_round": 8, "seed": 4},
    ],
    ids=["an interferer that is on and off", "offsets that drift"],
)
def test_optimal_is_no_worse_where_its_links_change_in_time(case):
    assert_no_worse(VOTES | case | {"rounds": 32})
