"""Find each OFDM symbol's pilots, estimate the channel from them, and equalise."""

import numpy as np

from cophase_core.arrays import Samples, energy
from cophase_core.dsp.constellations import constellation
from cophase_core.dsp.decibels import decibels
from cophase_core.dsp.ofdm import to_subcarriers
from cophase_core.rounds import Truth
from cophase_core.schemes.ofdm import Ofdm
from cophase_fusion import panels
from cophase_fusion.receiver import Decisions, Receiver, Signal
from cophase_fusion.schemes.ofdm.equalizer import estimate_response, recover
from cophase_fusion.schemes.ofdm.pilot_detection import DETECTORS, comb_taps
from cophase_fusion.scoring.tally import Tallies, Tally

_LARGEST_VALUE = 1e14
"""Sums of energies stay within single precision up to this size of a subcarrier, which is 280 dB above the noise."""


class OfdmReceiver(Receiver[Ofdm]):
    """Finds the pilot comb, estimates the channel from it, and equalises."""

    def receive(self, signal: Signal[Ofdm]) -> Decisions:
        scheme = signal.scheme
        symbols = signal.samples.reshape(-1, scheme.cyclic_prefix + scheme.subcarriers)
        received = to_subcarriers(symbols, scheme.cyclic_prefix)
        _attenuate(received)
        taps = comb_taps(received, scheme.pilots)
        if scheme.detector == "genie":
            scores = None
            _, comb = scheme.precode(signal.oracle.message)
        else:
            scores = DETECTORS[scheme.detector](taps, scheme)
            comb = scores.argmax(axis=1)
        response = estimate_response(scheme, taps[np.arange(len(taps)), comb], comb)
        labels, soft = recover(scheme, received, response, comb)
        details = {"comb": comb, "scores": scores, "response": response, "soft": soft}
        return Decisions(labels.reshape(len(signal.samples), -1), details)

    def score(self, signal: Signal[Ofdm], decisions: Decisions, truth: Truth) -> Tallies:
        _, comb = signal.scheme.precode(truth.message)
        found = (decisions.details["comb"] == comb).reshape(len(truth.message), -1)
        rate = Tally.of(found.sum(axis=1), found.shape[1])
        return super().score(signal, decisions, truth) | {"pilot_detection_rate": rate}

    def view(self, signal: Signal[Ofdm], decisions: Decisions, truth: Truth) -> list[panels.Panel]:
        """The round's first OFDM symbol."""
        scheme = signal.scheme
        details = decisions.details
        found = int(details["comb"][0])
        sent = int(scheme.precode(truth.message[:1])[1][0])
        stride = max(1, scheme.subcarriers // panels.MOST_POINTS)
        pilots = np.arange(found, scheme.subcarriers, scheme.subcarriers // scheme.pilots)
        shown = [
            panels.lines(
                "Channel response",
                {"estimate": decibels(energy(details["response"][0, ::stride]) + 1e-30)},
                x_label="subcarrier" if stride == 1 else f"subcarrier / {stride}",
                y_label="SNR (dB)",
                marks={"pilots found": np.unique(pilots // stride).tolist()},
            ),
            panels.scatter(
                "Equalised symbols", details["soft"][0], {"constellation": constellation(scheme.constellation).points}
            ),
        ]
        if details["scores"] is not None:
            scores = {str(scheme.detector): details["scores"][0]}
            marks, errors = panels.verdict("found", found, sent)
            position = panels.lines(
                "Pilot position", scores, x_label="comb", y_label="score", marks=marks, errors=errors
            )
            shown.insert(1, position)
        return shown


def _attenuate(received: Samples) -> None:
    """Scale down (symbols, subcarriers) values that are too large to square. Their noise is lost in rounding anyway."""
    peak = received.view(received.real.dtype).max()
    if peak > _LARGEST_VALUE:
        received *= _LARGEST_VALUE / peak
