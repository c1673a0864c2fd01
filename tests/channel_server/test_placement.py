"""Positions in a disc and shadowing: their laws over many seeds, and what a sensor's draw must not depend on."""

import numpy as np
import pytest
from scipy import stats

import cophase
from cophase.theories import predict
from cophase_channel.air.mean_gains import mean_gains_db
from cophase_channel.air.positions import sensor_points
from cophase_core.config.points import Disc
from cophase_core.files.inputs import Inputs

from support.measurements import play

FIELD = {"positions": {"disc_m": 30}, "center_distance_m": 50, "shadowing_db": 8}
_UNLIKELY = 1e-4


def gains_db(channel, sensors, seeds=(1,)):
    settings = cophase.load_scenario({"sensors": 1, "channel": channel}).settings
    return np.array([mean_gains_db(settings, sensors, Inputs(), seed) for seed in seeds])


def test_points_are_uniform_in_the_disc():
    x, y, z = sensor_points(Disc(disc_m=30), range(10_000), Inputs(), seed=1).T
    assert stats.kstest((x**2 + y**2) / 900, "uniform").pvalue > _UNLIKELY
    assert stats.kstest(np.arctan2(y, x), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > _UNLIKELY
    assert stats.pearsonr(np.hypot(x, y), np.arctan2(y, x)).pvalue > _UNLIKELY
    assert not z.any()


def test_the_center_distance_is_a_position_on_the_x_axis():
    points = {"positions": [[40, 0], [50, 100]], "center_position": [7, 7], "center_distance_m": 50}
    assert gains_db(points, [0, 1])[0] == pytest.approx([0, -20])


@pytest.mark.parametrize("distance_m", [0, 100])
def test_shadowing_is_gaussian_with_an_exponential_correlation(distance_m):
    points = np.array([[0, 0, 0], [10, 0, 0], [0, 70, 0], [0, 0, 150], [-300, 400, 0]])
    channel = {"positions": points.tolist(), "path_loss_exponent": 0, "shadowing_db": 6}
    draws = gains_db(channel | {"shadowing_distance_m": distance_m}, range(5), range(2000)) / 6
    expected = np.eye(5)
    if distance_m:
        expected = np.exp(-np.linalg.norm(points[:, None] - points, axis=2) / distance_m)
    white = np.linalg.solve(np.linalg.cholesky(expected), draws.T)
    assert np.abs(white @ white.T / len(draws) - np.eye(5)).max() < 4 * np.sqrt(2 / len(draws))
    assert stats.kstest(white.ravel(), "norm").pvalue > _UNLIKELY


def test_sensors_at_one_point_share_their_shadowing():
    channel = {"positions": [[10, 0], [10, 0], [0, 10]], "shadowing_db": 8, "shadowing_distance_m": 5}
    first, second, third = gains_db(channel, range(3))[0]
    assert first == second != third


@pytest.mark.parametrize("distance_m", [0, 1e-300, 20])
def test_a_sensors_gain_depends_on_the_seed_and_on_no_other_sensor(distance_m):
    channel = FIELD | {"shadowing_distance_m": distance_m}
    everyone, of_other_seed = gains_db(channel, range(600), seeds=(1, 2))
    assert np.isfinite(everyone).all()
    assert (everyone != of_other_seed).all()
    for some in ([0], [3, 5], [2, 599], []):
        assert gains_db(channel, some)[0].tolist() == everyone[some].tolist()


def test_the_receiver_knows_the_shadowing_which_is_alike_both_ways_and_outlasts_kills():
    events = [{"at_round": 1, "command": "kill", "sensors": [0, 1]}, {"at_round": 2, "command": "start", "count": 3}]
    channel = {"shadowing_db": 8, "fading": "none", "pilot_snr_db": 100}
    link = {"sensors": 3, "rounds": 3, "blocks_per_round": 2, "channel": channel, "events": events}
    first, alone, more = (outcome.reception for outcome in play(cophase.load_scenario(link)))
    budget = first.link_budget
    assert np.ptp(budget.data_snr_db) > 1
    assert budget.pilot_snr_db - budget.data_snr_db == pytest.approx([100] * 3)
    assert more.link_budget.data_snr_db[:3].tolist() == budget.data_snr_db.tolist()
    assert 20 * np.log10(np.abs(alone.truth.gain)) == pytest.approx(budget.data_snr_db[2], abs=1e-3)


@pytest.mark.parametrize(
    ("scheme", "channel", "has_form"),
    [
        ({"kind": "aircomp", "receiver": "statistical"}, {"positions": [[10, 0], [20, 0]]}, True),
        ({"kind": "aircomp", "receiver": "statistical"}, {"positions": {"disc_m": 30}}, False),
        ({"kind": "aircomp", "receiver": "statistical"}, {"shadowing_db": 3}, False),
        ({"kind": "cophasing"}, {"shadowing_db": 3}, False),
    ],
)
def test_closed_forms_hide_where_links_are_drawn(scheme, channel, has_form):
    settings = cophase.load_scenario({"sensors": 2, "scheme": scheme, "channel": channel}).settings
    assert bool(predict(settings, (0, 1), 16)) == has_form
