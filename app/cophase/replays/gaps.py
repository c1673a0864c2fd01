"""How far one replayed round lies from the logged one."""

import math
from collections.abc import Iterator
from enum import IntEnum
from typing import Any, NamedTuple

from cophase_core.metrics import EFFICIENCY, MSE, VOTE_ERRORS
from cophase_fusion.runlog.records import Record
from cophase_fusion.runlog.sketch import Sketch
from cophase_fusion.scoring.tally import Tally

TOLERANCE = 1e-5
"""Real values agree to this share of their size. Samples have single precision, which is a hundred times finer."""
_ENERGY_TOLERANCE = TOLERANCE + 1e-5
"""The log keeps six digits, and the last may have been rounded either way."""
_LEARNT_TOLERANCE = 1e-3
"""Receivers publish what they have learnt to four digits or more."""


class Size(IntEnum):
    """The kinds of difference, from the slightest."""

    DECISIONS = 1
    """Other decisions or other work on them, such as a block's iterations, with the same counts of errors."""
    BLOCK = 2
    """A count, by no more than one block can add."""
    COUNT = 3
    """A count, by more."""
    VALUE = 4
    """A real value, by more than rounding."""
    ENERGY = 5
    """A sensor's transmit energy, by more than rounding."""


class Gap(NamedTuple):
    """One difference between a logged round and its replay."""

    round: int
    size: Size
    text: str
    moves: tuple[tuple[str, float], ...] = ()
    """For `Size.BLOCK`: by how much each count of errors differs, if the decisions differ too."""


def widest_gap(logged: Record, replayed: Record, *, same_decisions: bool, full_scale: float) -> Gap | None:
    """The largest difference in a round, or None. A later version may score and publish more than the log holds.

    `full_scale` is the size of the values that the receiver estimates, if it does. Their rounding is relative to it.
    """
    found = [*_energy_gaps(logged, replayed), *_metric_gaps(logged, replayed, full_scale)]
    for name, value in logged.learnt.items():
        if not _same_learning(value, replayed.learnt.get(name)):
            found.append((Size.VALUE, f"the receiver has learnt another `{name}`"))
    if logged.sketch and not has_votes(replayed) and not _same_estimates(logged.sketch, replayed.sketch, full_scale):
        found.append((Size.VALUE, "the estimates differ"))
    if not same_decisions:
        size = Size.DECISIONS
        if not _is_scored(replayed):  # without counts, the digest is all there is
            size = Size.BLOCK
        found.append((size, "the decisions differ"))
    if not found:
        return None
    size, text = max(found, key=lambda gap: gap[0])
    if size == Size.BLOCK and not same_decisions:
        return Gap(logged.plan.clock.round, size, text, _moves(logged, replayed))
    return Gap(logged.plan.clock.round, size, text)


def has_votes(record: Record) -> bool:
    """Whether a round's estimates are votes. Rounding turns a vote whole, so they are judged as decisions are."""
    return VOTE_ERRORS in record.tallies


def _same_estimates(then: Sketch, now: Sketch | None, full_scale: float) -> bool:
    return now is not None and then.is_within(TOLERANCE * max(full_scale, now.peak), now)


def _is_scored(record: Record) -> bool:
    """Whether the receiver scored the round. The efficiency is the channel's, and says nothing of the decisions."""
    return any(tally.trials for name, tally in record.tallies.items() if name != EFFICIENCY)


def _moves(logged: Record, replayed: Record) -> tuple[tuple[str, float], ...]:
    moves = []
    for name, then in logged.tallies.items():
        now = replayed.tallies[name]
        if now.is_bounded and _count_gap(then, now):
            moves.append((name, max(abs(then.errors - now.errors), abs(then.trials - now.trials))))
    return tuple(moves)


def _energy_gaps(logged: Record, replayed: Record) -> Iterator[tuple[Size, str]]:
    if len(logged.energy) != len(replayed.energy):
        yield Size.ENERGY, f"the log has the energies of {len(logged.energy)} sensors, but {len(logged.active)} sent"
        return
    for sensor, then, now in zip(logged.active, logged.energy, replayed.energy, strict=True):
        if not math.isclose(then, now, rel_tol=_ENERGY_TOLERANCE):
            yield Size.ENERGY, f"the energy of sensor {sensor} is {then:g} in the log, and {now:g} in the replay"
            return


def _metric_gaps(logged: Record, replayed: Record, full_scale: float) -> Iterator[tuple[Size, str]]:
    if not logged.tallies and _is_scored(replayed):
        yield Size.COUNT, "the log has no metric"
    counts_errors = any(tally.is_bounded and tally.trials for tally in replayed.tallies.values())
    for name, then in logged.tallies.items():
        now = replayed.tallies.get(name)
        if not then.trials:
            yield Size.COUNT, f"{name} is not scored in the log"
        elif now is None or not now.trials:
            yield Size.COUNT, f"{name} is not scored in the replay"
        elif now.is_bounded or now.is_count:
            if size := _count_gap(then, now):
                if size == Size.BLOCK and counts_errors and not now.is_bounded:
                    size = Size.DECISIONS
                yield size, f"{name} counts {_ratio(then)} in the log, and {_ratio(now)} in the replay"
        elif has_votes(replayed) and name in (MSE, "rmse"):  # they only repeat the count of wrong votes
            continue
        elif not _same_value(then, now, full_scale):
            yield Size.VALUE, f"{name} is {_ratio(then)} in the log, and {_ratio(now)} in the replay"


def _ratio(tally: Tally) -> str:
    return f"{tally.errors:.9g} of {tally.trials:.9g}"


def _count_gap(then: Tally, now: Tally) -> Size | None:
    events = abs(then.errors - now.errors)
    trials = abs(then.trials - now.trials)
    are_whole = float(then.errors).is_integer() and float(now.errors).is_integer()
    rounding = 0.0
    if not are_whole:
        rounding = TOLERANCE * abs(now.errors)
    if events <= rounding and not trials:
        return None
    block_trials = max(now.at_stake, now.trials / max(now.blocks, 1))
    if now.is_bounded:
        block_events = block_trials * (now.ceiling or 1)
    else:
        block_events = max(_largest_block(then), _largest_block(now))
    if events <= block_events + rounding and trials <= block_trials:
        return Size.BLOCK
    return Size.COUNT


def _largest_block(tally: Tally) -> float:
    """A bound on the largest count of one block: it lies no further from the mean than all blocks together do."""
    mean = tally.errors / max(tally.blocks, 1)
    return mean + math.sqrt(max(tally.errors_squared - mean * tally.errors, 0))


def _same_value(then: Tally, now: Tally, full_scale: float) -> bool:
    """Whether two sums of real values agree. Terms can cancel, so the tolerance follows the terms and not the sum."""
    if now.is_share:
        return max(abs(then.errors - now.errors), abs(then.trials - now.trials)) <= TOLERANCE * now.trials
    if then.trials != now.trials:
        return False
    if now.is_squared:
        rms_then = math.sqrt(abs(then.errors) / now.trials)
        rms_now = math.sqrt(now.errors / now.trials)
        return abs(rms_then - rms_now) <= TOLERANCE * max(rms_now, full_scale)
    return _within(then.errors, now.errors, TOLERANCE * math.sqrt(now.blocks * now.errors_squared))


def _same_learning(then: Any, now: Any, size: float = 0) -> bool:
    """Whether two JSON values agree. The numbers of a list are measured against the largest of them, its `size`."""
    if isinstance(then, dict):
        return isinstance(now, dict) and all(_same_learning(value, now.get(key)) for key, value in then.items())
    if isinstance(then, list):
        if not isinstance(now, list | tuple) or len(then) != len(now):
            return False
        size = max((abs(value) for value in then if isinstance(value, float)), default=0)
        return all(_same_learning(*pair, size) for pair in zip(then, now, strict=True))
    if isinstance(then, float) and isinstance(now, float):
        return _within(then, now, max(_LEARNT_TOLERANCE * max(abs(then), size), TOLERANCE))
    return bool(then == now)


def _within(then: float, now: float, tolerance: float) -> bool:
    """A plug-in may log infinity or NaN, and each agrees with itself."""
    return then == now or abs(then - now) <= tolerance or (math.isnan(then) and math.isnan(now))
