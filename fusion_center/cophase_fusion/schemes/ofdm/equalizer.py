"""From a pilot comb to the channel's response, and from there to the symbols (Zhang 2014, section 3.3.2)."""

import math

import numpy as np

from cophase_core.arrays import Labels, Samples, energy
from cophase_core.dsp.constellations import constellation
from cophase_core.dsp.ofdm import combs, despread, dft_in_place, spread
from cophase_core.dsp.ofdm_taps import drop_weak_taps
from cophase_core.dsp.phasors import phasor_from_cycles
from cophase_core.schemes.ofdm import Ofdm
from cophase_fusion.schemes.ofdm.pilot_detection import tap_delays
from cophase_fusion.schemes.slicer import nearest


def estimate_response(scheme: Ofdm, taps: Samples, comb: Labels) -> Samples:
    """The channel on (symbols, subcarriers), from the (symbols, pilots) taps of each symbol's comb.

    Comb d shows the tap h of delay n as √Np·h·exp(−j2πnd/N), in noise of unit power.
    """
    delays = tap_delays(scheme)
    if scheme.refine:
        taps = taps.copy()
        drop_weak_taps(taps, delays, scheme.cyclic_prefix)
    padded = np.zeros((len(taps), scheme.subcarriers), np.complex64)
    padded[:, delays] = taps * phasor_from_cycles(comb[:, None] * delays / scheme.subcarriers)
    padded *= math.sqrt(scheme.subcarriers / scheme.pilots)
    dft_in_place(padded)
    return padded


def recover(scheme: Ofdm, received: Samples, response: Samples, comb: Labels) -> tuple[Labels, Samples]:
    """The (symbols, subcarriers) labels, and the soft values that they were decided from.

    After MMSE equalisation the comb is empty. Each iteration fills it with what the decisions so far
    would have put there. The printed eq. 3.39 mixes subcarriers with despread symbols, and adds errors.
    """
    points = constellation(scheme.constellation)
    erased = (np.arange(len(received)), comb)
    energies = energy(response)
    scales = 1 / (energies + 1)
    combs(scales, scheme.pilots)[erased] = 0
    share = 1.0
    if scheme.refine:
        # Undo the shrinking of the data subcarriers. While the comb is empty, they must make up for it too.
        share -= scheme.pilots / scheme.subcarriers
        scales *= share / ((scales * energies).mean(axis=1, keepdims=True) + 1e-30)
    values = response.conj()
    values *= scales
    values *= received
    soft = despread(values, scheme.refine)
    soft *= 1 / share
    labels = nearest(soft, points)
    for _ in range(scheme.iterations):
        rebuilt = spread(points.map(labels), scheme.refine)
        combs(values, scheme.pilots)[erased] = combs(rebuilt, scheme.pilots)[erased]
        soft = despread(values, scheme.refine)
        labels = nearest(soft, points)
    return labels, soft
