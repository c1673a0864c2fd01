"""Take the word whose plane holds the most of the received energy."""

import numpy as np

from cophase_core.dsp.decibels import power_ratio
from cophase_core.rounds import Truth
from cophase_core.schemes.ustm import COLUMNS, SLOTS, WORDS, Ustm, codebook
from cophase_fusion import panels
from cophase_fusion.receiver import Decisions, Receiver, Signal

_BLOCKS_AT_ONCE = 256


class UstmReceiver(Receiver[Ustm]):
    """Decides on the word whose plane holds the most energy."""

    def receive(self, signal: Signal[Ustm]) -> Decisions:
        """Maximum likelihood without offsets: argmax Σ a/(1 + a)·|φᴴy|² over a word's columns φ.

        A column's SNR a sums over the live sensors that send it. With equal columns, this is argmax ‖Φᴴy‖².
        """
        ranks = np.searchsorted(signal.senders, signal.active)
        snr = np.bincount(ranks % COLUMNS, power_ratio(signal.link_budget.data_snr_db), COLUMNS) * SLOTS
        worth = snr / (1 + snr)
        matched = codebook().conj() * np.sqrt(worth / worth.max() / SLOTS).astype(np.float32)[:, None]
        filters = matched.transpose(2, 1, 0).reshape(SLOTS, -1)
        samples = signal.samples[:, 0]
        words = np.empty((len(samples), 1), np.uint8)
        for first in reversed(range(0, len(samples), _BLOCKS_AT_ONCE)):
            filtered = samples[first : first + _BLOCKS_AT_ONCE] @ filters
            energies = (filtered.real**2 + filtered.imag**2).reshape(-1, COLUMNS, WORDS).sum(axis=1)
            words[first : first + _BLOCKS_AT_ONCE, 0] = energies.argmax(axis=1)
        return Decisions(words, {"first block": energies[0]})

    def view(self, signal: Signal[Ustm], decisions: Decisions, truth: Truth) -> list[panels.Panel]:
        energies = {"energy": decisions.details["first block"]}
        title = "Energy in each word's plane"
        marks, errors = panels.verdict("decided", int(decisions.message[0, 0]), int(truth.message[0, 0]))
        return [panels.lines(title, energies, x_label="word", y_label="over N0", marks=marks, errors=errors)]
