"""When a point has been measured well enough. It is asked after every step, so splitting cannot change it."""

import math
from dataclasses import dataclass, field

from cophase.sweeps.pairing import STEPS_TO_PAIR, Groups
from cophase.sweeps.round_bins import RoundBin
from cophase.sweeps.trends import History
from cophase_core.config.sweep import Sweep
from cophase_fusion.scoring.intervals import NORMAL_QUANTILE
from cophase_fusion.scoring.tally import Tallies, Tally

DEFAULT_ERRORS = 100
_ENOUGH_BAD_RUNS = 10
_FEWEST_FOR_PRECISION = 30
"""Blocks needed before their scatter is trusted to give an interval."""
_FEWEST_SCOUTED_BLOCKS = 1000
_FEWEST_BESIDE_A_CROSSING = 10
"""Independent errors."""
OFF_TARGET = "off_target"


@dataclass
class PointCounts:
    """A point after its first `steps` steps."""

    steps: int = 0
    blocks: int = 0
    seconds: float = 0
    tallies: Tallies = field(default_factory=dict)
    theory: dict[str, float] = field(default_factory=dict)
    ended: bool = False
    history: History | None = None
    """If the point learns, and all its steps have come with their course."""
    groups: Groups | None = None
    """Of the metric that the rules watch. Releases up to 0.2.0 stored none."""
    by_block: Tallies | None = None
    """The same counts over single blocks, if the links come from a file and a step is a batch or a run."""
    bins: list[RoundBin] | None = None
    """The counts of each round or bin of rounds, if all the runs have come with theirs."""


def independent_errors(tally: Tally) -> float:
    """(Σe)² / Σe² over the blocks' error counts e: Kish's effective sample size.

    Blocks with equal counts give one each, and one bad block among mild ones lowers the figure.
    Reaching N holds the relative standard error under 1/√N. For a rate near 1, such as a detection
    rate, the misses are the rare events, so the smaller of the two figures counts.
    """
    hits = _effective_size(tally.errors, tally.errors_squared)
    if not tally.is_rate:
        return hits
    misses_squared = tally.trials_squared - 2 * tally.errors_by_trials + tally.errors_squared
    return min(hits, _effective_size(tally.trials - tally.errors, misses_squared))


def _effective_size(total: float, squares: float) -> float:
    if squares <= 0:
        return 0.0
    return total**2 / squares


def with_room_for_a_bad_run(tally: Tally) -> Tally:
    """A tally over runs whose interval allows for a draw worse than any that was met.

    Where a few runs hold all the errors, the mean is made by rare draws, and the worst are yet to come. So the
    interval reaches as far as one more run, wholly wrong, would take it. That room shrinks as errors become many.
    """
    if not tally.is_bounded or not tally.blocks:
        return tally
    share = max(1 - independent_errors(tally) / _ENOUGH_BAD_RUNS, 0)
    return tally._replace(at_stake=max(tally.at_stake, round(share * tally.trials / tally.blocks)))


def errors_wanted(rules: Sweep) -> float:
    """The independent errors at which a point stops; infinity if that rule is off."""
    if rules.min_errors is not None:
        return rules.min_errors or math.inf
    if rules.precision:
        return math.inf
    return DEFAULT_ERRORS


def _progress_to_precision(tally: Tally, precision: float | None) -> float:
    if not precision or not tally.errors or tally.blocks < 2:
        return 0.0
    trust = tally.blocks / _FEWEST_FOR_PRECISION
    low, high = tally.interval()
    if high > low:
        return min((2 * precision * tally.value / (high - low)) ** 2, trust)
    return trust


def _errors_to_match(rules: Sweep) -> float:
    """The independent errors at which either rule of evidence is met; infinity if both are off."""
    if not rules.precision:
        return errors_wanted(rules)
    return min(errors_wanted(rules), max((NORMAL_QUANTILE / rules.precision) ** 2, _FEWEST_FOR_PRECISION))


def _progress_to_evidence_at(level: float, tally: Tally, errors: float) -> float:
    """The share of the evidence that a rate beside a crossing needs, if one right at the level needs so many errors.

    The rarer its events, the steeper the curve and the fewer of them place the crossing. Nor does it need more blocks
    or runs than those in which a rate at the level is sure to have its errors. That also holds for a throughput, as
    a share of its ceiling.
    """
    if tally.is_share and level < tally.ceiling:
        share = level / tally.ceiling
        return tally.blocks * min(share, 1 - share) / errors
    if not tally.is_rate or not tally.trials:
        return 0.0
    rarity = min(level, 1 - level)
    fewer = errors * math.sqrt(2 * max(min(tally.value, 1 - tally.value), 0) / rarity)
    return max(independent_errors(tally) / max(fewer, _FEWEST_BESIDE_A_CROSSING), tally.blocks * rarity / errors)


def _progress_to_clearing(level: float, tally: Tally, blocks: int) -> float:
    """The share of the way to an interval that lies further from the level than it is wide."""
    if not tally.trials:
        return 0.0
    trust = min(tally.blocks / _FEWEST_FOR_PRECISION, blocks / _FEWEST_SCOUTED_BLOCKS)
    if trust < 1:
        return trust
    low, high = tally.interval()
    gap = max(low - level, level - high, 0)
    if high > low:
        return gap / (high - low)
    return float(gap > 0)


def _progress_off_target(rules: Sweep, metric: str, counts: PointCounts, *, is_scouting: bool) -> float:
    """The share of the way to where more blocks would add little to any crossing."""
    errors = _errors_to_match(rules)
    if metric not in rules.target or errors == math.inf:
        return 0.0
    shares = []
    for name, level in rules.targets:
        tally = counts.tallies.get(name, Tally())
        share = _progress_to_evidence_at(level, tally, errors)
        if is_scouting:
            share = max(share, _progress_to_clearing(level, tally, counts.blocks))
        shares.append(share)
    return min(shares)


def progress_to_each_rule(
    rules: Sweep, metric: str, counts: PointCounts, *, is_scouting: bool = False, least_blocks: int = 0
) -> dict[str, float]:
    """The estimated share of the way to each rule, which is met at 1. The first met gives the reason.

    A point `is_scouting` until it is known whether a crossing rests on it. It then only has to clear the targets.
    No evidence is enough before `least_blocks`.
    """
    tally = counts.tallies.get(metric, Tally())
    evidence = {
        "min_errors": independent_errors(tally) / errors_wanted(rules),
        "precision": _progress_to_precision(tally, rules.precision),
        OFF_TARGET: _progress_off_target(rules, metric, counts, is_scouting=is_scouting),
    }
    if rules.baseline:
        evidence = {name: min(share, counts.steps / STEPS_TO_PAIR) for name, share in evidence.items()}
    if least_blocks:
        evidence = {name: min(share, counts.blocks / least_blocks) for name, share in evidence.items()}
    shares = evidence | {"max_blocks": counts.blocks / rules.max_blocks, "runs": 0.0}
    if rules.runs:
        shares = dict.fromkeys(shares, 0.0) | {"runs": counts.steps / rules.runs}
    return shares | {
        "source_ended": float(counts.ended),
        "not_measured": float(bool(counts.tallies) and metric not in counts.tallies),
        "max_seconds": counts.seconds / (rules.max_seconds or math.inf),
    }


def reason(
    rules: Sweep, metric: str, counts: PointCounts, *, is_scouting: bool = False, least_blocks: int = 0
) -> str | None:
    """Why the point stops here, if it does. A target is the reason only if there is no other."""
    shares = progress_to_each_rule(rules, metric, counts, is_scouting=is_scouting, least_blocks=least_blocks)
    met = [name for name, share in shares.items() if share >= 1]
    return min(met, key=lambda name: name == OFF_TARGET, default=None)


def looser(new: Sweep, old: Sweep) -> list[str]:
    """The rules under which `new` could have stopped a point sooner than `old` did, time aside."""
    if new.runs and old.runs and new.runs >= old.runs:
        return []
    if new.runs or old.runs:
        return ["runs"]
    wants_fewer_errors = errors_wanted(new) < errors_wanted(old)
    keeps_min_errors = new.min_errors == old.min_errors  # its default depends on `precision`
    sooner = {
        "min_errors": wants_fewer_errors and not keeps_min_errors,
        "precision": (new.precision or 0) > (old.precision or 0) or (wants_fewer_errors and keeps_min_errors),
        "max_blocks": new.max_blocks < old.max_blocks,
    }
    return [name for name, is_so in sooner.items() if is_so]
