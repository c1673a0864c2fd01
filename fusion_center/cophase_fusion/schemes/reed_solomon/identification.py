"""Which of the candidate codes a word belongs to, and what it says. Every word is judged alone.

Each rule takes the (words, n) samples, their nearest labels under the fitted gain, that fit, and the candidates.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cophase_core.arrays import Flags, Labels, Samples, energy
from cophase_core.dsp.constellations import Constellation
from cophase_core.dsp.galois import GaloisField
from cophase_fusion.schemes.reed_solomon.decoder import decode
from cophase_fusion.schemes.reed_solomon.gain import Fit
from cophase_fusion.schemes.reed_solomon.parity_checks import check_llrs, symbol_posteriors
from cophase_fusion.schemes.slicer import nearest

UNKNOWN = 0
_DATA_ROWS = 16
"""The most rows that `by_llr` averages to learn what a row of data looks like."""
_POSTERIORS_AT_ONCE = 2**19


class Codes(NamedTuple):
    """All that the receiver knows of the sensors' code."""

    field: GaloisField
    qam: Constellation
    candidates: tuple[int, ...]
    """The possible k, in rising order."""


class Words(NamedTuple):
    """The code and the message that were found for each received word."""

    k: Labels
    """(words,): the code identified, or `UNKNOWN`."""
    spectra: Labels
    """(words, n): the message and then zeros, where `decoded`; elsewhere the uncorrected spectrum."""
    decoded: Flags
    gain: Samples


def by_decoding(samples: Samples, labels: Labels, fit: Fit, codes: Codes) -> Words:
    """Decode with every candidate, and keep the codeword of the largest (n − k) ln q − Σ|r − a·x|²/N0.

    That is the log posterior of code and codeword together. The gain rotated by 90° is tried too, so the
    phase may lie within ±90°. No more can be had: a rotation by 180° adds a constant to every label, and a
    constant word is a codeword of every candidate.
    """
    field, qam, candidates = codes
    count = len(samples)
    rotated = fit.gain * np.where(fit.gain.imag > 0, -1j, 1j)
    gains = np.concatenate([fit.gain, rotated])
    received = field.spectrum(np.concatenate([labels, nearest(samples, qam, rotated)]))
    samples = np.tile(samples, (2, 1))
    noise = np.tile(fit.noise, 2)
    best = np.full(2 * count, -np.inf)
    chosen = np.full(2 * count, UNKNOWN)
    spectra = received.copy()
    for k in candidates:
        corrected, decoded = decode(field, received, k)
        residuals = samples[decoded] - gains[decoded, None] * qam.map(field.encode(corrected[decoded, :k]))
        score = np.full(2 * count, -np.inf)
        score[decoded] = (field.n - k) * np.log(field.size) - energy(residuals).sum(axis=1) / noise[decoded]
        better = score > best
        best[better] = score[better]
        chosen[better] = k
        spectra[better] = corrected[better]
    kept = np.arange(count) + count * (best[count:] > best[:count])
    return Words(chosen[kept], spectra[kept], chosen[kept] != UNKNOWN, gains[kept])


def by_llr(samples: Samples, labels: Labels, fit: Fit, codes: Codes) -> Words:
    """The dissertation's test (Zhang 2014, eq. 4.24): the smallest k whose parity checks all pass.

    Rows from the largest candidate on are checks for every code, and those below the smallest never are.
    A row between them passes if its LLR is nearer to the mean of the first group than to that of the second.
    """
    field, qam, candidates = codes
    rows = np.arange(max(0, candidates[0] - _DATA_ROWS), field.n)
    llrs = np.empty((len(samples), len(rows)))
    batch = _POSTERIORS_AT_ONCE // field.size**2
    for start in range(0, len(samples), batch):
        some = slice(start, start + batch)
        posteriors = symbol_posteriors(samples[some], Fit(fit.gain[some], fit.noise[some]), qam)
        llrs[some] = check_llrs(field, posteriors, rows)
    data = rows < candidates[0]
    checks = rows >= candidates[-1]
    to_data, to_checks = (np.abs(llrs - llrs[:, group].mean(axis=1, keepdims=True)) for group in (data, checks))
    last_failed = np.where((to_checks < to_data) | checks, -1, rows).max(axis=1)
    chosen = np.array(candidates)[np.searchsorted(candidates, last_failed, side="right")]
    spectra = field.spectrum(labels)
    decoded = np.zeros(len(samples), bool)
    for k in np.unique(chosen).tolist():
        own = chosen == k
        spectra[own], decoded[own] = decode(field, spectra[own], k)
    return Words(chosen, spectra, decoded, fit.gain)


RULES: dict[str, Callable[[Samples, Labels, Fit, Codes], Words]] = {"decode": by_decoding, "llr": by_llr}
