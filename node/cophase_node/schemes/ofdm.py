"""Send the common OFDM symbols, if asked with every subcarrier rotated against its own channel phase."""

import numpy as np

from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.dsp.ofdm import combs, to_subcarriers, to_time, without_weak_taps, zadoff_chu
from cophase_core.dsp.phasors import unit_phasor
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
        if scheme.cophased:
            waveform: Samples = values.astype(np.complex64)
        else:
            waveform = to_time(values, scheme.cyclic_prefix)
        return waveform.reshape(len(message), scheme.symbols_per_block, -1)

    def transmit(self, heard: Heard[Ofdm]) -> Burst:
        scheme = heard.scheme
        blocks = heard.clock.blocks
        if not scheme.cophased:
            return Burst(heard.waveform.reshape(blocks, -1))
        response = estimate_response(scheme, heard.pilots[..., -scheme.symbol_samples :])
        weights = unit_phasor(-_angle(response).astype(np.float32))
        samples = to_time(heard.waveform * weights, scheme.cyclic_prefix)
        return Burst(samples.reshape(blocks, -1), weights.mean(axis=2))


def estimate_response(scheme: Ofdm, pilots: Samples) -> Samples:
    """The channel on each subcarrier, (..., subcarriers), from the downlink pilot symbol as it was heard.

    Raw estimates are rough from one subcarrier to the next, which the receiver's comb cannot follow.
    `refine` smooths them by keeping only the taps that stand out of the noise.
    """
    response = to_subcarriers(pilots, scheme.cyclic_prefix)
    response *= zadoff_chu(scheme.subcarriers).conj()
    if scheme.refine:
        taps = np.fft.ifft(response, norm="ortho", out=response)
        kept = without_weak_taps(taps, np.arange(scheme.subcarriers), scheme.cyclic_prefix)
        np.fft.fft(kept, norm="ortho", out=response)
    return response


def _angle(values: Samples) -> Reals:
    """`np.angle`, by the arctangent of one argument, which is faster."""
    if not values.real.all():
        return np.angle(values)
    angles: Reals = np.arctan(values.imag / values.real)
    angles += np.copysign(np.pi * (values.real < 0), values.imag)
    return angles
