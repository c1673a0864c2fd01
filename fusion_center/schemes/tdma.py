"""Sum each sensor's slots coherently, and the sensors' powers by their worth."""

import numpy as np

from cophase_core.arrays import Reals
from cophase_core.schemes.tdma import Tdma
from cophase_core.schemes.zero_feedback import on_energy
from fusion_center.receiver import Signal
from fusion_center.schemes.zero_feedback import OnOffReceiver


class TdmaReceiver(OnOffReceiver[Tdma]):
    def margins(self, signal: Signal[Tdma]) -> Reals:
        """The log-likelihood ratio Σ E1·|z|²/(1 + n·E1) − ln(1 + n·E1) (Alexandris et al., eq. 32).

        A sensor's n slots sum to z. The slots of one that did not answer hold only noise, and are left out.
        """
        samples, energy, senders = signal.samples[:, 0], on_energy(signal.radio.data_snr_db), len(signal.senders)
        blocks, share = len(samples), signal.scheme.repetitions // senders
        answered = np.isin(signal.senders, signal.active)

        def evidence(sums: Reals, slots: int) -> Reals:
            ratio: Reals = np.abs(sums) ** 2 * (energy / (1 + slots * energy)) - np.log1p(slots * energy)
            return ratio

        spare, lucky = samples[:, share * senders :], signal.scheme.schedule(signal.clock, senders)[:, -1]
        if not share:
            return evidence(spare.sum(axis=1), spare.shape[1]) * answered[lucky]
        sums = samples[:, : share * senders].reshape(blocks, senders, share).sum(axis=2, dtype=complex)
        ratios, favoured = evidence(sums, share), (np.arange(blocks), lucky)
        ratios[favoured] = evidence(sums[favoured] + spare.sum(axis=1), share + spare.shape[1])
        margins: Reals = ratios[:, answered].sum(axis=1)
        return margins
