"""Links that live on from an earlier round are the same as new ones."""

from dataclasses import replace

import numpy as np
import pytest

from cophase_channel.air.links import Links
from cophase_core.rounds import Clock

CHANNELS = [
    {"cfo_ppm": 1},
    {"cfo_ppm": 1, "cfo_redraw": "block"},
    {"drift_ppm": 1},
    {"phase_noise_hz": 100},
    {"oscillators": "tcxo", "calibration_error_deg": 20, "gain_db": [0, -3, -6]},
]


def carriers(links, plan):
    ones = np.ones((len(plan.senders), plan.clock.blocks, plan.settings.frame.samples_up), np.complex64)
    return links.downlink(), links.arriving(ones)


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize("blocks", [1, 5])
def test_rounds_in_any_order_get_the_links_that_they_would_get_alone(plan_of, channel, blocks):
    first = plan_of(channel, senders=(0, 2), blocks=blocks, pilots=2, data=3)
    links = Links(first)
    setup = links.setup
    for round in (1, 51, 255, 256, 2, 0):
        plan = replace(first, clock=Clock(1, round, round * blocks, blocks))
        links = Links(plan, earlier=links)
        assert links.setup is setup
        np.testing.assert_equal(carriers(links, plan), carriers(Links(plan), plan))


@pytest.mark.parametrize("channel", CHANNELS)
def test_a_round_in_flight_is_not_changed_by_the_next(plan_of, channel):
    plan = plan_of(channel, senders=(0, 2), blocks=4, pilots=2, data=3)
    links = Links(plan)
    later = replace(plan, clock=Clock(1, 100, 400, 4))
    carriers(Links(later, earlier=links), later)
    np.testing.assert_equal(carriers(links, plan), carriers(Links(plan), plan))


@pytest.mark.parametrize("change", ["seed", "senders", "settings"])
def test_links_keep_nothing_from_a_round_that_was_planned_otherwise(plan_of, change):
    plan = plan_of(CHANNELS[-1], senders=(0, 1), blocks=4)
    other = {
        "seed": replace(plan, clock=replace(plan.clock, seed=plan.clock.seed + 1)),
        "senders": replace(plan, senders=(1, 2)),
        "settings": replace(plan, settings=plan.settings.changed({"channel.data_snr_db": 7})),
    }[change]
    np.testing.assert_equal(carriers(Links(other, earlier=Links(plan)), other), carriers(Links(other), other))


@pytest.mark.parametrize("oscillators", ["aligned", "free"])
@pytest.mark.parametrize("scheme", [None, {"kind": "aircomp", "reporting": "slots", "pilot_symbols": 3}])
def test_links_give_the_same_carriers_when_asked_again(plan_of, oscillators, scheme):
    """The period is so short that the last sensor's reporting slot ends after it."""
    channel = {"oscillators": oscillators, "phase_noise_hz": 1000, "block_period_s": 5e-6}
    plan = plan_of(channel, senders=(0, 7), blocks=4, pilots=2, data=3, scheme=scheme)
    links = Links(plan)
    first = carriers(links, plan)
    np.testing.assert_equal(carriers(links, plan), first)
