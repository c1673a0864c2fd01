"""The checks of what a sensor sends, beside what the built-in one sent in its place."""

import numpy as np

from cophase.grading.checks import Check, failed, passed, skipped
from cophase.grading.played import Pair, Played, settled
from cophase_core.arrays import Flags, Samples, energy
from cophase_core.dsp.decibels import power_ratio

WAVEFORM = "waveform"
POWER = "power"
WEIGHTS = "weights"
SOUNDINGS = "soundings"
_LEAST_LIKENESS = 0.95
_POWER_DB = 1.0
_MOST_RESIDUAL = 0.01
"""Of the samples' energy, for what the weights do not explain."""
_SILENT = 0.01
"""A sounding with less than this share of the built-in one's energy is missing."""


def total_energy(samples: Samples) -> float:
    return float(energy(samples).sum(dtype=float))


def check_waveform(pairs: list[Pair]) -> Check:
    """Compare each block with the built-in sensor's, whatever its phase.

    It is taken as it is and at the built-in sensor's frequency, and the better counts. A wrong report is for `weights`.
    """
    agreement = 0.0
    size = 0.0
    for own, built_in in settled(pairs):
        products = own.samples * built_in.samples.conj()
        retuned = products * own.ramp.conj() * built_in.ramp
        agreement += np.maximum(np.abs(products.sum(axis=1)), np.abs(retuned.sum(axis=1))).sum(dtype=float)
        size += np.sqrt(energy(own.samples).sum(axis=1) * energy(built_in.samples).sum(axis=1)).sum(dtype=float)
    if not size:
        return skipped(WAVEFORM, "one of the sensors was silent in each block")
    detail = f"its blocks correlate with the built-in sensor's at {agreement / size:.3f}"
    if agreement < _LEAST_LIKENESS * size:
        return failed(WAVEFORM, detail, "check its labels and points, and that it rotates by its `frequency`")
    return passed(WAVEFORM, detail)


def check_power(pairs: list[Pair]) -> Check:
    count = sum(own.samples.size for own, _ in pairs)
    own, built_in = (sum(total_energy(played.samples) for played in run) / count for run in zip(*pairs, strict=True))
    check = passed(POWER, "the mean energy of a sample")
    if not _is_near(own, built_in):
        problem = f"the mean energy of its samples is over {_POWER_DB:g} dB from the built-in sensor's"
        check = failed(POWER, problem, "scale its points to unit mean energy")
    return check.with_figures(own, built_in, "")


def _is_near(own_energy: float, built_in_energy: float) -> bool:
    return built_in_energy * power_ratio(-_POWER_DB) <= own_energy <= built_in_energy * power_ratio(_POWER_DB)


def weighted(weights: Samples, ramp: Samples, symbols: Samples) -> Samples:
    """The (blocks, n) samples from (blocks, streams) weights, a (blocks, n) ramp and (streams, blocks, n) symbols."""
    samples: Samples = np.einsum("bs,sbn->bn", weights, symbols) * ramp
    return samples


def telling_blocks(built_in: Played) -> Flags:
    """(blocks, 1): where the built-in sensor's samples show the symbols, as they do unless its weights are 0."""
    assert built_in.weights is not None
    telling: Flags = np.any(built_in.weights, axis=1, keepdims=True)
    return telling


def check_weights(pairs: list[Pair]) -> Check:
    """Whether the reported weights and frequency, on the right symbols, give the samples."""
    residual = 0.0
    size = 0.0
    for own, built_in in pairs:
        symbols = built_in.symbols()
        if symbols is None:
            continue
        if own.weights is None:
            return _without_weights(pairs)
        reported = weighted(own.weights, own.ramp, symbols)
        sent = own.samples * telling_blocks(built_in)
        residual += total_energy(sent - reported)
        size += max(total_energy(sent), total_energy(reported))
    if not size:
        return skipped(WEIGHTS, "the samples of this run show no weights")
    if residual > _MOST_RESIDUAL * size:
        problem = "its `weights` and `frequency`, on the message's symbols, do not give its samples"
        return failed(WEIGHTS, problem, "report the factor on the first symbol, and its rotation in cycles a sample")
    return passed(WEIGHTS, "they agree with its samples")


def _without_weights(pairs: list[Pair]) -> Check:
    if any(built_in.settings.scheme.needs_truth for _, built_in in pairs):
        return failed(WEIGHTS, "it reports none, so this scenario's genie leaves it out", "send `weights`")
    return skipped(WEIGHTS, "it reports none, which only a genie and `corruption_rate` need")


def check_soundings(pairs: list[Pair]) -> Check:
    due = missing = misplaced = 0
    own_energy = built_in_energy = 0.0
    for own, built_in in pairs:
        if built_in.sounding is None or built_in.slots is None:
            continue
        is_due = built_in.slots >= 0
        due += int(is_due.sum())
        if own.sounding is None or own.slots is None:
            missing += int(is_due.sum())
            continue
        is_audible = energy(own.sounding).sum(axis=1) > _SILENT * energy(built_in.sounding).sum(axis=1)
        is_sent = is_audible & (own.slots >= 0)
        missing += int((is_due & ~is_sent).sum())
        misplaced += int((is_sent & (own.slots != built_in.slots)).sum())
        own_energy += total_energy(own.sounding[is_due])
        built_in_energy += total_energy(built_in.sounding[is_due])
    if not due:
        return skipped(SOUNDINGS, "this scenario has none")
    if missing:
        problem = f"missing sounding: it was silent in {missing} of its {due} slots, and a loop learns only from those"
        return failed(SOUNDINGS, problem, "send `sounding`, and copy `slots` from its map")
    if misplaced:
        problem = f"wrong slot: {misplaced} of its soundings were not in its own slot, and spoil those of others"
        return failed(SOUNDINGS, problem, "copy `slots` from its map, as without `slots` all use slot 0")
    if not _is_near(own_energy, built_in_energy):
        problem = f"the energy of its soundings is over {_POWER_DB:g} dB from the built-in sensor's"
        return failed(SOUNDINGS, problem, "sound at the power of the data")
    return passed(SOUNDINGS, f"all {due} were in its own slot")
