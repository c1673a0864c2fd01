"""Error rates written out from the papers and textbooks, with none of cophase's code."""

import math

from scipy import special


def on_energy(snr_db):
    return 2 * 10 ** (snr_db / 10)


def zero_feedback_ber(snrs_db, slots=4):
    """The `ml` receiver without offsets (Alexandris et al., eq. 28)."""
    a = slots * sum(map(on_energy, snrs_db))
    t = (1 + 1 / a) * math.log1p(a)
    return (math.exp(-t) + 1 - math.exp(-t / (1 + a))) / 2


def tdma_ber(first_db, second_db):
    """Two sensors with two slots each. Under either bit the statistic is a sum of two exponentials."""
    gains = [2 * on_energy(first_db), 2 * on_energy(second_db)]
    threshold = sum(map(math.log1p, gains))

    def above(u, v):
        if u == v:
            return special.gammaincc(2, threshold / u)
        return (u * math.exp(-threshold / u) - v * math.exp(-threshold / v)) / (u - v)

    return (above(*(a / (1 + a) for a in gains)) + 1 - above(*gains)) / 2


def rayleigh_bpsk_ber(snr_db):
    snr = 10 ** (snr_db / 10)
    return (1 - math.sqrt(snr / (1 + snr))) / 2


def maximal_ratio_ber(snr_db, antennas):
    """BPSK over independent Rayleigh branches (Proakis and Salehi, eq. 13.4-15)."""
    p = rayleigh_bpsk_ber(snr_db)
    return p**antennas * sum(math.comb(antennas - 1 + k, k) * (1 - p) ** k for k in range(antennas))


def assert_near(metric, expected, most=0.25):
    """Within four standard errors, which must be a small enough share of the value to tell."""
    assert abs(metric["value"] - expected) <= 4 * metric["stderr"] < most * expected
