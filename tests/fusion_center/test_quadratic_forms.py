import numpy as np
import pytest
from scipy import linalg, special

import cophase
from cophase_fusion.schemes.zero_feedback.quadratic_forms import log_tail


@pytest.mark.parametrize("terms", [1, 2, 7, 256])
@pytest.mark.parametrize(("upper", "gamma"), [(False, special.gammainc), (True, special.gammaincc)])
def test_equal_means_give_the_gamma_law_far_into_both_tails(terms, upper, gamma):
    thresholds = np.append(np.geomspace(1e-12, 600, 60), terms * np.linspace(0.5, 1.5, 11))
    thresholds = thresholds[gamma(terms, thresholds) > 1e-300]
    found = np.exp(log_tail(np.ones(terms) / thresholds[:, None], 1, upper=upper))
    np.testing.assert_allclose(found, gamma(terms, thresholds), rtol=1e-8)


@pytest.mark.parametrize("means", [[1, 2], [0.3, 0.3, 40], [1e-3, 1, 1, 1e3, 0], [1] * 60 + [500], [1e-4] * 99 + [1]])
@pytest.mark.parametrize("threshold", [0.01, 1, 30, 200])
def test_unequal_means_match_the_matrix_exponential(means, threshold):
    rates = 1 / np.array([mean for mean in means if mean])
    survival = linalg.expm(threshold * (np.diag(rates[:-1], 1) - np.diag(rates)))[0].sum()
    assert np.exp(log_tail(np.array([means]), threshold, upper=True)[0]) == pytest.approx(survival, abs=1e-8)


@pytest.mark.parametrize(("sensors", "snr_db"), [(4, 20), (8, 10), (64, 30)])
def test_tdma_keeps_its_digits_where_the_papers_series_fails(sensors, snr_db):
    gain = 2 * 10 ** (snr_db / 10)
    threshold = sensors * (1 + 1 / gain) * np.log1p(gain)
    expected = (special.gammaincc(sensors, threshold) + special.gammainc(sensors, threshold / (1 + gain))) / 2
    scenario = {"sensors": sensors, "scheme": {"kind": "tdma", "repetitions": sensors}}
    assert cophase.theory(scenario, {"channel.data_snr_db": snr_db})["ber"] == pytest.approx(expected, rel=1e-8, abs=0)
