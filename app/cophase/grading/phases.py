"""The checks of a sensor's phase at the center, which the channel server measures from its samples."""

import math
from itertools import dropwhile

import numpy as np

from cophase.grading.checks import Check, failed, passed, skipped
from cophase.grading.played import Pair, settled
from cophase_core.arrays import Reals

PHASE_ERROR = "phase error"
TIME_TO_LOCK = "time to lock"
_LEAST_LOCK = 0.5
"""A built-in sensor below this is no yardstick."""
_SETTLED_SHARE = 0.95
_LOCKED_SHARE = 0.9
"""The shares of the built-in sensor's settled lock that a sensor needs in the end, and to count as locked."""
_WINDOW_BLOCKS = 64
_SLOWER = 3
_ALLOWANCE = 0.1
"""A sensor may take `_SLOWER` times as long to lock as the built-in one, and this share of the run more."""


def phase_checks(pairs: list[Pair]) -> tuple[Check, Check]:
    """The phase error and the time to lock."""
    locks = _locks(settled(pairs))
    if np.isnan(locks).all():
        reason = "the samples of this scheme show no phase that a sensor must get right"
        return skipped(PHASE_ERROR, reason), skipped(TIME_TO_LOCK, reason)
    own, built_in = (float(mean) for mean in np.nanmean(locks, axis=1))
    errors_deg = (_error_deg(own), _error_deg(built_in))
    if built_in < _LEAST_LOCK:
        reason = "the built-in sensor does not lock in the second half of this run either"
        return skipped(PHASE_ERROR, reason).with_figures(*errors_deg, "deg"), skipped(TIME_TO_LOCK, reason)
    detail = f"a lock of {own:.3f} beside {built_in:.3f}"
    if any(played.settings.frame.streams > 1 for _, played in settled(pairs)):
        detail += " in the first stream, with the others counted as error"
    error = passed(PHASE_ERROR, detail)
    if own < _SETTLED_SHARE * built_in:
        remedy = "mend any other failure first, then see to its phase estimate, frequency tracking and loop"
        error = failed(PHASE_ERROR, f"{detail}, where {_SETTLED_SHARE * built_in:.3f} is needed", remedy)
    return error.with_figures(*errors_deg, "deg"), _check_time(pairs, _LOCKED_SHARE * built_in)


def _locks(pairs: list[Pair]) -> Reals:
    """(2, rounds): the lock of both sensors. It is NaN where there is none, or the built-in one had nothing to send."""
    locks = np.full((2, len(pairs)), np.nan)
    for round, (own, built_in) in enumerate(pairs):
        if built_in.lock:
            locks[:, round] = own.lock, built_in.lock
    return locks


def _error_deg(lock: float) -> float:
    """The steady phase error that would give the same lock."""
    return math.degrees(math.acos(np.clip(lock, -1, 1)))


def _check_time(pairs: list[Pair], level: float) -> Check:
    """Counts from the first round in which there is something to learn, as a `set` may turn a loop on."""
    pairs = list(dropwhile(lambda pair: not pair[1].settings.learns, pairs))
    if not pairs:
        return skipped(TIME_TO_LOCK, "a sensor has nothing to learn in this scenario")
    window = min(math.ceil(_WINDOW_BLOCKS / pairs[0][1].blocks), len(pairs))
    own, built_in = (_first_locked(locks, level, window) for locks in _locks(pairs))
    if built_in is None:
        return skipped(TIME_TO_LOCK, "the run is too short to tell")
    allowed = _SLOWER * built_in + math.ceil(_ALLOWANCE * len(pairs))
    check = passed(TIME_TO_LOCK, f"rounds until its lock reaches {level:.3f}")
    if own is None:
        check = failed(TIME_TO_LOCK, f"its lock never reached {level:.3f}", "mend its phase error")
    elif own > allowed:
        problem = f"it took more than the {allowed} rounds that it may"
        check = failed(TIME_TO_LOCK, problem, "make its tracking and its loop start faster")
    return check.with_figures(own, built_in, "rounds")


def _first_locked(locks: Reals, level: float, window: int) -> int | None:
    """The first round whose lock is at that level, and stays there on average over so many rounds."""
    for round in range(len(locks) - window + 1):
        if locks[round] >= level and np.nanmean(locks[round : round + window]) >= level:
            return round
    return None
