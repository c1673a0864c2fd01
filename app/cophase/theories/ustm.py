"""Union bounds for unitary space-time modulation without offsets. No exact form is known."""

import numpy as np

from cophase.theories.coverage import PLAIN_CHANNEL, ClosedForm, Theory
from cophase_core.config.settings import Settings
from cophase_core.dsp.decibels import amplitude
from cophase_core.schemes.ustm import COLUMNS, SLOTS, WORDS, codebook

_ANGLES = np.pi / 2 * (np.arange(256) + 0.5) / 256


def _union_bounds(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
    """`ber_bound` and `ser_bound`, where the columns in use have equal power and the bounds say anything.

    Two words whose planes meet at angles with cosines d are confused with the probability
    (1/π)·∫ Π 1/(1 + a²(1 − d²)/(4(1 + a)·sin²θ)) dθ over 0 to π/2, a being one column's SNR
    over the block. In this cyclic code d depends only on the distance between the words' numbers.
    """
    columns = min(len(sensors), COLUMNS)
    if len(sensors) % columns:
        return {}
    snr = len(sensors) / columns * SLOTS * amplitude(settings.channel.data_snr_db) ** 2
    words = codebook()[:, :columns].astype(complex)
    cosines = np.linalg.svd(words[0].conj() @ words[1:].mT / SLOTS, compute_uv=False)
    distances = snr**2 * (1 - cosines**2) / (4 * (1 + snr))
    confusion = (1 / (1 + distances[..., None] / np.sin(_ANGLES) ** 2)).prod(axis=1).mean(axis=1) / 2
    low, high = np.triu_indices(WORDS, 1)
    pairs = 2 * confusion[high - low - 1] / WORDS
    bounds = {"ber_bound": pairs @ np.bitwise_count(low ^ high) / np.log2(WORDS), "ser_bound": pairs.sum()}
    return {name: float(bound) for name, bound in bounds.items() if bound < 1}


predict = Theory(ClosedForm(_union_bounds, PLAIN_CHANNEL))
