"""The Bayes risk with unequal costs, against an enumeration that shares nothing with the rule or the theory."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

import cophase

from support.reference import measure

P_MISS, P_FALSE, PRIOR = np.array([0.1, 0.3, 0.4]), np.array([0.25, 0.1, 0.2]), 0.4
DATA_SNR_DB, PILOT_SNR_DB = 3, 5
VOTES = np.array(list(product([False, True], repeat=3)))


def chances(alarm_rates):
    """Of each row of `VOTES`."""
    return np.where(VOTES, alarm_rates, 1 - alarm_rates).prod(axis=1)


def arriving_amplitudes():
    """(draws, sensors): the in-phase part of a vote that is turned against the phase of one noisy pilot."""
    parts = np.random.default_rng(1).standard_normal((2, 60_000, 3, 2))
    link, noise = parts @ [1, 1j] / np.sqrt(2)
    heard = 10 ** (PILOT_SNR_DB / 20) * link + noise
    return 10 ** (DATA_SNR_DB / 20) * (link * np.exp(-1j * np.angle(heard))).real


def least_risk(reporting, cost_miss, cost_false):
    miss, false = cost_miss * PRIOR, cost_false * (1 - PRIOR)
    if reporting == "over_the_air":
        sums = arriving_amplitudes() @ np.where(VOTES, 1, -1).T

        def risk(level):
            alarms = ndtr((sums - level) * np.sqrt(2)).mean(axis=0)
            return miss * chances(1 - P_MISS) @ (1 - alarms) + false * chances(P_FALSE) @ alarms

        return minimize_scalar(risk, bounds=(-6, 6), options={"xatol": 0.02}).fun
    flip = ndtr(-arriving_amplitudes() * np.sqrt(2)).mean() if reporting == "slots" else 0
    present, absent = (chances(rates * (1 - flip) + (1 - rates) * flip) for rates in (1 - P_MISS, P_FALSE))
    return np.minimum(miss * present, false * absent).sum()


@pytest.mark.parametrize("reporting", ["ideal", "slots", "over_the_air"])
@pytest.mark.parametrize(("cost_miss", "cost_false"), [(6, 1), (0.5, 2)])
def test_the_optimal_rule_and_its_theory_have_the_least_risk(reporting, cost_miss, cost_false):
    scheme = {"kind": "sensing", "p_miss": P_MISS.tolist(), "p_false": P_FALSE.tolist(), "prior": PRIOR}
    scheme |= {"reporting": reporting, "cost_miss": cost_miss, "cost_false": cost_false}
    scenario = {"sensors": 3, "scheme": scheme, "channel": {"data_snr_db": DATA_SNR_DB, "pilot_snr_db": PILOT_SNR_DB}}
    least = least_risk(reporting, cost_miss, cost_false)
    expected = pytest.approx(least, rel=1e-12 if reporting == "ideal" else 0.005)
    assert cophase.theory(scenario)["risk"] == expected
    blind = cophase.theory(scenario, {"scheme.fusion": "em"})
    assert {name: value for name, value in blind.items() if "efficiency" not in name} == {"optimal_risk": expected}
    risk = measure(scenario, 60_000)["risk"]
    assert 4 * risk["stderr"] < 0.06 * least
    assert risk["value"] == pytest.approx(least, abs=4 * risk["stderr"])
