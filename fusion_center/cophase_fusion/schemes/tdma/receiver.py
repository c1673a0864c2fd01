"""Sum each sensor's slots coherently, and the sensors' powers by their worth."""

import numpy as np

from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.schemes.tdma import Tdma
from cophase_core.schemes.zero_feedback import on_energy
from cophase_fusion.receiver import Signal
from cophase_fusion.schemes.zero_feedback.receiver import OnOffReceiver


class TdmaReceiver(OnOffReceiver[Tdma]):
    """The likelihood test over the slots of all sensors."""

    def margins(self, signal: Signal[Tdma]) -> Reals:
        """The log-likelihood ratio Σ E1·|z|²/(1 + n·E1) − ln(1 + n·E1) (Alexandris et al., eq. 32).

        A sensor's n slots sum to z. The slots of one that did not answer hold only noise, and are left out.
        """
        senders = len(signal.senders)
        ranks = np.searchsorted(signal.senders, signal.active)
        owners = signal.scheme.schedule(signal.clock, senders)
        share = signal.scheme.repetitions // senders
        samples = signal.samples[:, 0]
        if signal.scheme.cfo_correction:
            samples = _without_offsets(signal, ranks, owners)
        blocks = len(samples)
        energies = np.zeros(senders)
        energies[ranks] = on_energy(signal.link_budget.data_snr_db)
        spare = samples[:, share * senders :]
        lucky = owners[:, -1]
        if not share:
            return _log_ratio(spare.sum(axis=1), spare.shape[1], energies[lucky])
        sums = samples[:, : share * senders].reshape(blocks, senders, share).sum(axis=2, dtype=complex)
        ratios = _log_ratio(sums, share, energies)
        favoured = (np.arange(blocks), lucky)
        ratios[favoured] = _log_ratio(sums[favoured] + spare.sum(axis=1), share + spare.shape[1], energies[lucky])
        margins: Reals = ratios.sum(axis=1)
        return margins


def _log_ratio(sums: Samples, slots: int, energies: Reals) -> Reals:
    ratio: Reals = np.abs(sums) ** 2 * (energies / (1 + slots * energies)) - np.log1p(slots * energies)
    return ratio


def _without_offsets(signal: Signal[Tdma], ranks: Labels, owners: Labels) -> Samples:
    """The (blocks, slots) samples, each rotated back by its owner's true offset, as eq. 30 assumes."""
    samples = signal.samples[:, 0]
    known = signal.oracle.offsets
    if known is None:
        return samples
    offsets = np.zeros((len(samples), len(signal.senders)))
    offsets[:, ranks] = known.T
    cycles = np.take_along_axis(offsets, owners, axis=1) * np.arange(owners.shape[1])
    corrected: Samples = samples * np.exp(-2j * np.pi * cycles)
    return corrected
