"""From a pilot comb to the channel's response, and from there to the symbols (Zhang 2014, section 3.3.2)."""

import numpy as np

from cophase_core.arrays import Labels, Samples, energy
from cophase_core.dsp.constellations import constellation
from cophase_core.dsp.ofdm import combs, despread, spread, without_weak_taps
from cophase_core.schemes.ofdm import Ofdm
from cophase_fusion.schemes.ofdm.pilot_detection import tap_delays
from cophase_fusion.schemes.slicer import nearest


def estimate_response(scheme: Ofdm, taps: Samples, comb: Labels) -> Samples:
    """The channel on (symbols, subcarriers), from the (symbols, pilots) taps of each symbol's comb.

    Comb d shows the tap h of delay n as √Np·h·exp(−j2πnd/N), in noise of unit power.
    """
    delays = tap_delays(scheme)
    if scheme.refine:
        taps = without_weak_taps(taps, delays, scheme.cyclic_prefix)
    padded = np.zeros((len(taps), scheme.subcarriers), complex)
    padded[:, delays] = taps * np.exp(2j * np.pi / scheme.subcarriers * comb[:, None] * delays)
    return np.fft.fft(padded / np.sqrt(scheme.pilots))


def recover(scheme: Ofdm, received: Samples, response: Samples, comb: Labels) -> tuple[Labels, Samples]:
    """The (symbols, subcarriers) labels, and the soft values that they were decided from.

    After MMSE equalisation the comb is empty. Each iteration fills it with what the decisions so far
    would have put there. The printed eq. 3.39 mixes subcarriers with despread symbols, and adds errors.
    """
    points = constellation(scheme.constellation)
    erased = (np.arange(len(received)), comb)
    weights = response.conj() / (energy(response) + 1)
    combs(weights, scheme.pilots)[erased] = 0
    values = weights * received
    share = 1.0
    if scheme.refine:
        # Undo the shrinking of the data subcarriers. While the comb is empty, they must make up for it too.
        share -= scheme.pilots / scheme.subcarriers
        values *= share / ((weights * response).real.mean(axis=1, keepdims=True) + 1e-30)
    soft = despread(values, scheme.refine) / share
    labels = nearest(soft, points)
    for _ in range(scheme.iterations):
        rebuilt = spread(points.map(labels), scheme.refine)
        combs(values, scheme.pilots)[erased] = combs(rebuilt, scheme.pilots)[erased]
        soft = despread(values, scheme.refine)
        labels = nearest(soft, points)
    return labels, soft
