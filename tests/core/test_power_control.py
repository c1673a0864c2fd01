"""The closed forms of power control, against sensors that apply it to drawn pilots."""

import subprocess
import sys

import numpy as np
import pytest

from cophase_core.dsp.power_control import best_level, design
from cophase_node.chain.precoders import controlled_weights

BLOCKS = 100_000
DATA_DB, PILOT_DB, PILOTS = np.array([12.0, 3, 6]), np.array([9.0, -4, 20]), 3


def normal(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def assert_mean(draws, expected):
    assert np.all(np.abs(draws.mean(axis=0) - expected) <= 4 * draws.std(axis=0) / np.sqrt(len(draws)) + 1e-6)


@pytest.mark.parametrize("rule", ["phase", "capped", "truncated"])
def test_the_design_predicts_gains_powers_and_error_on_unequal_links(rule):
    rng, planned = np.random.default_rng(1), design(rule, 0.45, DATA_DB, PILOT_DB, PILOTS)
    links = normal(rng, BLOCKS, 3)
    pilots = (links * 10 ** (PILOT_DB / 20))[..., None] + normal(rng, BLOCKS, 3, PILOTS)
    weights = controlled_weights(pilots, rule, planned.thresholds)
    gains = (links * weights).real * 10 ** (DATA_DB / 20)
    assert np.abs(weights).max() == pytest.approx(1, abs=1e-3)
    assert_mean(gains, planned.mean_gains)
    assert_mean((gains - planned.mean_gains) ** 2, planned.gain_variances)
    assert_mean(np.abs(weights) ** 2, planned.powers)
    values = np.sqrt(0.3) * rng.standard_normal((BLOCKS, 1)) + np.sqrt(0.7) * rng.standard_normal((BLOCKS, 3))
    received = (gains * values).sum(axis=1) + normal(rng, BLOCKS, 3).real.sum(axis=1)
    assert_mean((received / planned.mean_gains.sum() - values.mean(axis=1)) ** 2, planned.mse(3, 0.3))


def test_the_best_level_gives_the_least_error_of_an_independent_implementation():
    budget = np.full(10, 10.0), np.full(10, 20.0), 1
    assert design("capped", best_level("capped", *budget, 1), *budget).mse(1) == pytest.approx(0.007282879, rel=1e-6)


@pytest.mark.parametrize("rule", ["capped", "truncated"])
@pytest.mark.parametrize(("data_db", "pilot_db"), [(0, 0), (-30, 30), (60, 60), (40, -30)])
def test_no_level_beats_the_best(rule, data_db, pilot_db):
    budget = DATA_DB + data_db, PILOT_DB + pilot_db, PILOTS
    least = min(design(rule, level, *budget).mse(1) for level in np.logspace(-5, 2, 700))
    assert design(rule, best_level(rule, *budget, 1), *budget).mse(1) <= least * (1 + 1e-9)


def test_a_sensor_needs_none_of_scipys_functions():
    code = "import sys, cophase_node.chain.precoders; sys.exit('scipy.special' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
