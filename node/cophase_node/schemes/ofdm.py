"""Send the common OFDM symbols, if asked with every subcarrier rotated against its own channel phase."""

import cmath
import math

import numpy as np

from cophase_core.arrays import Labels, Samples
from cophase_core.dsp.ofdm import combs, dft_in_place, to_subcarriers, to_time, zadoff_chu
from cophase_core.dsp.ofdm_taps import drop_weak_taps
from cophase_core.jit import exact_block_kernel
from cophase_core.rounds import Burst
from cophase_core.schemes.ofdm import Ofdm
from cophase_node.heard import Heard
from cophase_node.transmitter import Transmitter


class OfdmTransmitter(Transmitter[Ofdm]):
    """Sends precoded OFDM symbols with a comb of pilots."""

    tracks_frequency = False

    @staticmethod
    def modulate(scheme: Ofdm, message: Labels) -> Samples:
        """The samples to send or, if each sensor has yet to rotate them, the subcarriers."""
        values, comb = scheme.precode(message)
        combs(values, scheme.pilots)[np.arange(len(values)), comb] = zadoff_chu(scheme.pilots)
        if not scheme.cophased:
            values = to_time(values, scheme.cyclic_prefix)
        return values.reshape(len(message), scheme.symbols_per_block, -1)

    @classmethod
    def nominal(cls, scheme: Ofdm, message: Labels) -> Samples:
        waveform = cls.modulate(scheme, message)
        if scheme.cophased:
            waveform = to_time(waveform, scheme.cyclic_prefix)
        return waveform.reshape(len(message), -1)

    def transmit(self, heard: Heard[Ofdm]) -> Burst:
        scheme = heard.scheme
        blocks = heard.clock.blocks
        if not scheme.cophased:
            return Burst(heard.waveform.reshape(blocks, -1))
        weights = estimate_response(scheme, heard.pilots[:, 0, -scheme.symbol_samples :])
        make_cophasing_weights(weights)
        samples = to_time(heard.waveform * weights[:, None], scheme.cyclic_prefix)
        shares = np.full((scheme.subcarriers, 1), 1 / scheme.subcarriers, weights.dtype)
        mean_weights = weights @ shares  # nearly three times as fast as `mean`
        return Burst(samples.reshape(blocks, -1), mean_weights)


def estimate_response(scheme: Ofdm, pilots: Samples) -> Samples:
    """The channel on (blocks, subcarriers), from the (blocks, samples) downlink pilot symbol as it was heard.

    Raw estimates are rough from one subcarrier to the next, which the receiver's comb cannot follow.
    `refine` smooths them by keeping only the taps that stand out of the noise.
    """
    if scheme.refine:
        taps = _estimate_taps(pilots[:, scheme.cyclic_prefix :])
        drop_weak_taps(taps, np.arange(scheme.subcarriers), scheme.cyclic_prefix)
        dft_in_place(taps)
        return taps
    response = to_subcarriers(pilots, scheme.cyclic_prefix)
    response *= zadoff_chu(scheme.subcarriers).conj()
    return response


def _estimate_taps(symbol: Samples) -> Samples:
    """The unitary inverse DFT of the raw response, from the (blocks, N) samples of the pilot symbol after its prefix.

    That is the circular correlation with the symbol that was sent, the chirp exp(jπ/4 − jπn²/N). As in Bluestein's
    algorithm, (n − d)² = n² − 2nd + d² makes it one DFT between two chirps.
    """
    chirp = zadoff_chu(symbol.shape[1])
    taps = symbol * chirp
    dft_in_place(taps)
    taps *= chirp * cmath.exp(-0.25j * cmath.pi)
    return taps


@exact_block_kernel
def make_cophasing_weights(response: Samples) -> None:
    """Replace each value of a (blocks, subcarriers) response by exp(−j·phase). A zero counts as having phase 0."""
    blocks, subcarriers = response.shape
    for block in range(blocks):
        for n in range(subcarriers):
            gain = response[block, n]
            energy = gain.real * gain.real + gain.imag * gain.imag
            is_zero = np.float32(energy == 0)  # a branch would make the compiler take the values one by one
            scale = np.float32(1) / math.sqrt(energy + is_zero)
            response[block, n] = complex(gain.real * scale + is_zero, -gain.imag * scale)
