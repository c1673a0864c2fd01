"""Where blocks depend on each other, the intervals of a run and of a sweep still cover."""

import math

import numpy as np
import pytest

import cophase
from cophase_fusion.scoring.batch_means import BatchMeans, cautious_report
from cophase_fusion.scoring.tally import Tally

from support.loops import EFFICIENCY, LOCKING

SLOW_FADING = {
    "sensors": 1,
    "scheme": {"constellation": "bpsk", "receiver": "genie", "data_symbols": 8},
    "channel": {"fading_redraw": "never", "doppler_hz": 10, "block_period_s": 1e-3, "pilot_snr_db": 60},
}
RAYLEIGH_BPSK = (1 - math.sqrt(0.5)) / 2
SEEDS = 16


def assert_honest(measured):
    """Independent blocks would claim under a third of the spread."""
    spread = math.sqrt(np.mean([(metric["value"] - RAYLEIGH_BPSK) ** 2 for metric in measured]))
    assert 0.5 < np.mean([metric["stderr"] for metric in measured]) / spread < 2.5
    assert sum(metric["low"] < RAYLEIGH_BPSK < metric["high"] for metric in measured) >= SEEDS - 3


def test_a_runs_interval_allows_for_slow_fading():
    runs = [
        cophase.simulate(SLOW_FADING, {"seed": seed, "rounds": 40, "blocks_per_round": 50}) for seed in range(SEEDS)
    ]
    assert_honest([run["metrics"]["ber"] for run in runs])
    assert all(run["metrics"] == run["segments"][0]["metrics"] for run in runs)


@pytest.mark.parametrize("one_draw", [True, False])
def test_so_does_a_sweeps(one_draw):
    limits = {"one_draw": one_draw, "min_errors": 0, "max_blocks": 2000 if one_draw else 400, "workers": 1}
    points = cophase.sweep(SLOW_FADING | {"blocks_per_round": 32}, {"seed": list(range(SEEDS))}, **limits)["points"]
    assert_honest([point["metrics"]["ber"] for point in points])


@pytest.mark.parametrize(("rounds", "blocks", "is_short"), [(1, 5000, True), (9, 10, True), (11, 10, False)])
def test_a_run_says_when_it_is_too_short_for_that(rounds, blocks, is_short):
    notes = cophase.simulate(SLOW_FADING, {"rounds": rounds, "blocks_per_round": blocks})["notes"]
    assert ("too narrow" in notes[-1]) == is_short


@pytest.mark.parametrize(("memory_rounds", "count"), [(0, 16), (800, 5), (10**6, 2)])
def test_batches_keep_every_count_and_are_few_and_long(memory_rounds, count):
    batches = BatchMeans(memory_rounds)
    for round in range(1000):
        batches.add({"ser": Tally.of([round % 3, 1], 5)})
    tally = batches.tallies()["ser"]
    assert (tally.errors, tally.trials, tally.blocks) == (1999, 10_000, count)


def test_batches_never_narrow_an_interval():
    by_block = Tally.of([0, 9] * 50 + [1], 10)
    by_batch = Tally.of([225, 226], [500, 510])
    assert cautious_report({"ser": by_block}, [{"ser": by_batch}])["ser"]["stderr"] == by_block.stderr


def test_batches_that_differ_widen_both_ends():
    by_block, by_batch = Tally.of([2] * 40 + [4] * 40, 10), Tally.of([40, 40, 80, 80], 200)
    metric = cautious_report({"ser": by_block}, [{"ser": by_batch}])["ser"]
    assert metric["stderr"] == pytest.approx(0.1 / 3**0.5)
    assert metric["low"] < 0.2 < by_block.interval()[0] < by_block.interval()[1] < 0.4 < metric["high"]


def test_a_share_has_the_interval_of_a_ratio():
    parts, wholes = np.array([1.0, 3, 2, 6]), np.array([2.0, 4, 5, 9])
    tally = Tally.share(parts[:1], wholes[:1]) + Tally.share(parts[1:], wholes[1:])
    stderr = np.std(parts - 0.6 * wholes, ddof=1) / 2 / 5
    assert tally.interval() == pytest.approx((0.6 - 3.18245 * stderr, 0.6 + 3.18245 * stderr), rel=1e-5)
    assert Tally.share(parts[:1], wholes[:1]).interval() == pytest.approx((0.0125, 0.9875))


@pytest.mark.slow
def test_a_sweep_of_a_loop_measures_it_locked_whatever_the_workers():
    options = {"metric": EFFICIENCY, "max_blocks": 512, "min_errors": 0}
    scenario = LOCKING | {"blocks_per_round": 16, "scheme": LOCKING["scheme"] | {"cfo_tracking": False}}
    vary = {"channel.oscillators": ["ocxo"], "channel.data_snr_db": [10]}
    one, two = (cophase.sweep(scenario, vary, workers=workers, **options)["points"] for workers in (1, 2))
    assert one == two
    assert one[0]["metrics"][EFFICIENCY]["value"] == pytest.approx(0.995, abs=0.003)
