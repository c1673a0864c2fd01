"""The estimates against the true function of the sensors' values."""

import numpy as np

from cophase_core.arrays import Array, Reals
from cophase_core.dsp.nomographic import evaluate
from cophase_core.metrics import CLIPPING, VECTOR_RMS, VOTE_ERRORS
from cophase_core.rounds import Truth
from cophase_core.schemes.aircomp import Aircomp
from cophase_fusion.receiver import Decisions, Signal
from cophase_fusion.scoring.errors import squared_errors, squared_sums
from cophase_fusion.scoring.tally import Tallies, Tally


def active_rows(signal: Signal[Aircomp]) -> Array:
    """The facts have a row for each sender."""
    return np.searchsorted(signal.senders, signal.active)


def true_values(signal: Signal[Aircomp], truth: Truth) -> Reals:
    """(blocks, values): over the sensors that answered and had a reading, whatever they made of it.

    It is NaN where none had one, after the end of a user's vector, and throughout if any such vector is unknown.
    """
    scheme = signal.scheme
    rows = active_rows(signal)
    has_value = truth.facts["has_value"][rows]
    truths = np.full(signal.clock.blocks * scheme.block_values, np.nan)
    if has_value.all() or not scheme.has_users_vectors:
        offset = float(signal.facts["offset"][0])
        truths[: has_value.shape[1]] = evaluate(scheme.function, truth.facts["values"][rows], has_value, offset)
    return truths.reshape(signal.clock.blocks, -1)


def scored(signal: Signal[Aircomp], decisions: Decisions, truth: Truth) -> Tallies:
    """Each value with a true one is a trial, and each block a unit of evidence."""
    scheme = signal.scheme
    errors = decisions.message - true_values(signal, truth)
    is_counted = ~np.isnan(errors)
    blocks = is_counted.any(axis=1)
    errors = np.where(is_counted, errors, 0)[blocks]
    trials = is_counted.sum(axis=1)[blocks]
    tallies = {}
    if scheme.votes:
        tallies[VOTE_ERRORS] = Tally.of(np.count_nonzero(errors, axis=1), trials)
    is_exponential = scheme.function == "geometric_mean" and scheme.reporting != "ideal"
    tallies |= squared_sums(errors**2, trials, heavy_tailed=is_exponential)
    if "rms" in truth.facts and blocks.any():
        tallies |= _of_the_vectors(signal, truth.facts["rms"][active_rows(signal)])
    return tallies


def _of_the_vectors(signal: Signal[Aircomp], rms: Reals) -> Tallies:
    """From the (active,) RMS of a user's vectors."""
    tallies = {}
    if signal.scheme.limits_power:
        tallies[CLIPPING] = Tally.of(rms > signal.facts["scale"][0])
    tallies[VECTOR_RMS] = squared_errors(rms)["rmse"]
    return {name: tally.as_one_block() for name, tally in tallies.items()}
