"""The 95% interval holds the true rate in about 95% of seeds, though errors come in bursts."""

from typing import get_args

import numpy as np
import pytest
from scipy import stats

import cophase
from cophase.sweeps.running import load_grid
from cophase_core.config.commands import FaultKind
from cophase_fusion.scoring.errors import squared_errors
from cophase_fusion.scoring.tally import Tally

from support.measurements import play


@pytest.mark.slow
@pytest.mark.parametrize(("snr_db", "blocks"), [(0, 64), (10, 256), (20, 1024)])
def test_coverage_in_rayleigh_block_fading(snr_db, blocks):
    snr = 10 ** (snr_db / 10)
    true_rate = (1 - np.sqrt(snr / (1 + snr))) / 2  # coherent BPSK in Rayleigh fading
    link = {
        "sensors": 1,
        "rounds": 1,
        "blocks_per_round": blocks,
        "scheme": {"constellation": "bpsk", "receiver": "genie", "data_symbols": 50},
        "channel": {"data_snr_db": snr_db, "pilot_snr_db": 100},
    }
    found = [cophase.simulate(link, {"seed": seed})["metrics"]["ber"] for seed in range(200)]
    covered = sum(metric["low"] <= true_rate <= metric["high"] for metric in found)
    # Of 200 seeds, exact 95% intervals cover from 180 to 198 with a probability of 99.8%.
    assert 180 <= covered <= 198


def test_coverage_when_a_rare_block_fails_whole():
    """As with a blind receiver: a third of the runs meet no such block, and those blocks hold most of the errors."""
    rng, blocks, symbols, mild, rare = np.random.default_rng(1), 1000, 200, 2e-4, 1e-3
    runs = np.where(rng.random((200, blocks)) < rare, symbols, rng.binomial(symbols, mild, (200, blocks)))
    true_rate = rare + (1 - rare) * mild

    def covered(tallies):
        return sum(low <= true_rate <= high for low, high in map(Tally.interval, tallies))

    tallies = [Tally.of(errors, symbols) for errors in runs]
    assert covered(tallies) >= 180
    assert covered(tally._replace(at_stake=0) for tally in tallies) < 160


def test_only_a_blind_receiver_gets_room_for_a_lost_block():
    link = {"rounds": 2, "blocks_per_round": 256, "channel": {"fading": "none", "data_snr_db": -2}}
    blind, told = (cophase.simulate(link, {"scheme.receiver": name}) for name in ("kmeans", "genie"))
    assert blind["metrics"]["ser"]["high"] > 1 - 0.025 ** (1 / 513) > 3 * told["metrics"]["ser"]["high"]


def test_one_trial_a_block_gives_about_the_binomial_interval():
    exact = stats.binomtest(30, 1000).proportion_ci(method="exact")
    assert Tally.of(np.arange(1000) < 30).interval() == pytest.approx((exact.low, exact.high), rel=0.01)


def test_no_errors_give_the_bound_for_blocks_not_for_symbols():
    assert Tally.of(np.zeros(1000), 200).interval() == pytest.approx((0, 1 - 0.025 ** (1 / 1000)))


def test_pooling_tallies_equals_counting_at_once():
    errors = np.random.default_rng(1).integers(0, 9, 100)
    assert Tally.of(errors[:30], 8) + Tally.of(errors[30:], 8) == Tally.of(errors, 8)
    assert Tally.of(errors, 8).stderr == pytest.approx(stats.sem(errors / 8))


@pytest.mark.parametrize(("hits", "blocks"), [(1, 2), (2, 3), (2, 4), (3, 10)])
def test_a_handful_of_trials_give_the_binomial_interval(hits, blocks):
    exact = stats.binomtest(hits, blocks).proportion_ci(method="exact")
    assert Tally.of(np.arange(blocks) < hits).interval() == pytest.approx((exact.low, exact.high))


def test_one_error_in_two_long_blocks_has_the_lower_end_that_markov_allows():
    low, high = Tally.of([1, 0], 200).interval()
    assert low == pytest.approx(0.025 / 400)
    assert 0.5 < high < 0.99


@pytest.mark.parametrize("dearest", ["cost_miss", "cost_false"])
def test_a_risk_with_no_errors_may_still_hide_the_dearest_one(dearest):
    scheme = {"kind": "sensing", "p_miss": 0, "p_false": 0, dearest: 2}
    risk = cophase.simulate({"rounds": 1, "blocks_per_round": 1000, "scheme": scheme})["metrics"]["risk"]
    assert (risk["value"], risk["low"], risk["high"]) == pytest.approx((0, 0, 2 * (1 - 0.025 ** (1 / 1000))))


@pytest.mark.slow
@pytest.mark.parametrize(("p_miss", "cost", "most"), [(0.1, 10, 198), (0.004, 100, 200), (0.1, 0.1, 198)])
def test_coverage_of_a_risk_with_costs(p_miss, cost, most):
    """With the rare, dear miss, over a third of the runs meet none, though misses make most of the risk."""
    scheme = {"kind": "sensing", "p_miss": p_miss, "p_false": 0.1, "fusion": "or", "cost_miss": cost}
    link = {"sensors": 1, "rounds": 1, "blocks_per_round": 500, "scheme": scheme}
    found = [cophase.simulate(link, {"seed": seed})["metrics"]["risk"] for seed in range(200)]
    assert 180 <= sum(risk["low"] <= (cost * p_miss + 0.1) / 2 <= risk["high"] for risk in found) <= most
    assert all(0 < risk["low"] < risk["value"] < risk["high"] < risk["value"] + 0.1 + cost / 50 for risk in found)


def test_a_run_says_when_its_intervals_hold_for_its_own_draw_only():
    def notes(**channel):
        return cophase.simulate({"rounds": 1, "blocks_per_round": 4, "channel": channel})["notes"]

    (note,) = notes(calibration_error_deg=25, cfo_ppm=1)
    assert "only for this seed's draw of calibration errors and frequency offsets" in note
    assert notes(cfo_ppm=1, cfo_redraw="block", doppler_hz=10, gain_db=3) == []


@pytest.mark.parametrize("cost_miss", [3, 10])
def test_a_risk_that_is_the_same_in_every_block_has_the_binomial_interval(cost_miss):
    scheme = {"kind": "sensing", "p_false": 1, "fusion": "or", "prior": 0, "cost_miss": cost_miss}
    risk = cophase.simulate({"rounds": 2, "blocks_per_round": 450, "scheme": scheme})["metrics"]["risk"]
    exact = stats.binomtest(900 // cost_miss, 900).proportion_ci(method="exact")
    assert (risk["low"], risk["high"]) == pytest.approx((cost_miss * exact.low, cost_miss * exact.high))


def geometric_mean(rounds, blocks, sensors=5, **scheme):
    """Each round's tally of `mse`."""
    scheme = {"kind": "aircomp", "function": "geometric_mean", **scheme}
    channel = {"data_snr_db": 10, "pilot_snr_db": 10}
    data = {"sensors": sensors, "rounds": rounds, "blocks_per_round": blocks, "scheme": scheme, "channel": channel}
    return [outcome.tallies["mse"] for outcome in play(cophase.load_scenario(data))]


@pytest.mark.parametrize("scheme", [{"receiver": "reference"}, {"correlation": 0.9}])
def test_the_interval_of_a_geometric_mean_allows_for_its_rare_large_errors(scheme):
    runs = geometric_mean(200, 2000, **scheme)
    mean = np.mean([run.value for run in runs])
    ends = np.array([run.interval() for run in runs])
    assert 180 <= np.sum((ends[:, 0] <= mean) & (mean <= ends[:, 1])) <= 199


def test_that_room_is_slight_where_the_errors_are_nearly_normal():
    (run,) = geometric_mean(1, 20_000, sensors=50)
    reach = 1.96 * np.sqrt(2 / 20_000)  # of the variance of normal errors
    assert 1 + reach < run.interval()[1] / run.value < 1 + 2 * reach


def test_that_room_stays_when_blocks_are_pooled_into_runs():
    errors = np.random.default_rng(1).lognormal(size=(50, 40))
    by_block = squared_errors(errors.ravel(), heavy_tailed=True)["mse"]
    by_run = sum((squared_errors(run, heavy_tailed=True)["mse"].as_one_block() for run in errors), Tally())
    assert by_run.interval()[1] == pytest.approx(by_block.interval()[1], rel=0.02)
    assert by_run.interval()[1] > 10 * squared_errors(errors.ravel())["mse"].interval()[1]


@pytest.mark.parametrize("fault", get_args(FaultKind))
def test_a_rule_that_learns_from_a_table_has_a_note_just_when_the_seed_matters(fault):
    events = [{"at_round": 0, "command": "fault", "sensors": [0, 1], "fault": fault, "probability": 0.5}]
    values = {"scheme.reporting": "ideal", "scheme.fusion": "em", "events": events}
    runs = [cophase.simulate("readings", values | {"seed": seed}) for seed in (1, 2)]
    seed_matters = runs[0]["segments"][-1]["learnt"] != runs[1]["segments"][-1]["learnt"]
    assert seed_matters == (fault == "random_phase")
    for notes in (runs[0]["notes"], load_grid("readings", {"seed": [1]}, values, {}).notes):
        assert any("only for this seed's draw" in note for note in notes) == seed_matters
