"""Write core/cophase_core/sensing/jarque_bera.csv: quantiles of the Jarque-Bera statistic of Rayleigh samples.

    python tools/jarque_bera_table.py > core/cophase_core/sensing/jarque_bera.csv

The statistic depends on four power sums, and sums add. Up to 1,024 samples they are simulated in
full; larger counts add up randomly paired smaller ones. It takes a few minutes and about 1 GB.
"""

import math

import numpy as np
from scipy.special import ndtr

from cophase_core.sensing.local_detectors import jarque_bera_of_moments

TRIALS = 2**22
SIMULATED = sorted({*range(8, 32), *(round(32 * 2 ** (step / 4)) for step in range(21))})
SCORES = np.arange(-3.75, 3.8, 0.25)
MOMENTS = np.array([math.gamma(1 + power / 2) for power in (1, 2, 3, 4)])[:, None]


def print_row(samples, sums):
    quantiles = np.quantile(jarque_bera_of_moments(samples, *(sums / samples)), ndtr(SCORES))
    print(samples, *(f"{quantile:.6g}" for quantile in quantiles), sep=",", flush=True)


def add_sample(sums, rng):
    for part in np.split(sums, 256, axis=1):
        power = rng.standard_exponential(part.shape[1])
        magnitude = np.sqrt(power)
        for row, term in zip(part, (magnitude, power, power * magnitude, power * power), strict=True):
            row += term


def paired(first, second, samples, rng):
    """Sums over both counts. Setting their mean right keeps its error from doubling with them."""
    sums = first + second[:, rng.permutation(TRIALS)]
    return sums - sums.mean(axis=1, keepdims=True) + samples * MOMENTS


def main():
    rng, sums, half = np.random.default_rng(2014), np.zeros((4, TRIALS)), None
    print("# Format 1. Written by tools/jarque_bera_table.py. Columns: the quantile's standard normal score.")
    print("samples", *SCORES, sep=",")
    for samples in range(1, SIMULATED[-1] + 1):
        add_sample(sums, rng)
        if samples in SIMULATED:
            print_row(samples, sums)
        if 2 * samples == SIMULATED[-1]:
            half = sums[:, rng.permutation(TRIALS)]
    while samples < 2**20:
        print_row(samples * 3 // 2, paired(sums, half, samples * 3 // 2, rng))
        samples *= 2
        half, sums = sums, paired(sums, sums, samples, rng)
        print_row(samples, sums)


if __name__ == "__main__":
    main()
