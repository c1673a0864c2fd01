"""Charts of what the adaptive fusion rules learn after a sudden change."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from cophase.figures.context import StudyContext, label, measurement
from cophase.figures.votes import Recording, each_fusion, fuse
from cophase.sweeps.charts import Chart, Curve, Pair
from cophase.theories.discounting import mean_square_error
from cophase_core.arrays import Flags
from cophase_core.config.scenario import Scenario
from cophase_core.metrics import BUILT_IN
from cophase_core.randomness import keyed_rng
from cophase_core.schemes.sensing import Sensing, StepChange
from cophase_fusion.schemes.sensing.rules.tracking import Forgetting, Label, Memory, count
from cophase_fusion.scoring.tally import Tally

_LINE_POINTS = 60


def discount_error(context: StudyContext) -> list[Chart]:
    """The mean square error of a discounted estimate against 1 − ζ, the sweep's last key."""
    *keys, _ = context.grid.points[0].values
    curves: dict[str, Curve] = {}
    changes: dict[str, StepChange] = {}
    for point, tally in context.each(_square_errors, context.grid.rules.max_blocks):
        name = label(point.values, keys)
        scheme = point.scenario.scheme
        assert isinstance(scheme, Sensing) and scheme.step_change
        curves.setdefault(name, Curve(name)).measured.append(measurement(1 - scheme.discount, tally))
        changes[name] = scheme.step_change
    for name, curve in curves.items():
        places = [each.x for each in curve.measured]
        curve.approximate_at = places
        curve.theory, curve.exact = _discount_lines(changes[name], places)
        between = np.geomspace(places[0], places[-1], _LINE_POINTS).tolist()
        curve.theory_line, curve.exact_line = _discount_lines(changes[name], between)
    lines = ("the source's formula", "exact")
    return [Chart("1 − ζ", "Mean square error", list(curves.values()), log_x=True, line_names=lines)]


def learnt_detection(context: StudyContext) -> list[Chart]:
    """The first sensor's learnt Pd after each round, on average over independent runs, beside its measured Pd."""
    found = each_fusion(context, _learnt_by_round)
    curves = []
    first, (_, detected) = found[0]
    blocks = first.scenario.blocks_per_round or 0
    for point, (learnt, _) in found:
        measured = [measurement(blocks * number, tally) for number, tally in enumerate(learnt, 1)]
        curves.append(Curve(label(point.values, point.values), measured))
    changes = [0, *(event.at_round or 0 for event in first.scenario.events), len(detected)]
    true = [(start, end, sum(detected[start:end], Tally()).value) for start, end in pairwise(changes)]
    curves.append(Curve("", theory=[(blocks * number, pd) for *ends, pd in true for number in ends]))
    lines = ("true value: the detector's measured Pd", "")
    return [Chart("Block", "Learnt probability of detection", curves, log_y=False, band=True, line_names=lines)]


def operating_points(context: StudyContext) -> list[Chart]:
    """The fused Pd against the fused Pf in the rounds from `from_round` on. The sweep's last key moves them.

    The learnt rules stay at a small Pf, so that axis is logarithmic. A point with no false alarm is in the table only.
    """
    *keys, _ = context.grid.points[0].values
    curves: dict[str, Curve] = {}
    for point, (pf, pd) in each_fusion(context, partial(_fused_rates, context.grid.rules.from_round)):
        name = label(point.values, keys)
        curves.setdefault(name, Curve(name)).measured.append(measurement(pf.value, pd))
    return [Chart(BUILT_IN["pf"].title, BUILT_IN["pd"].title, list(curves.values()), log_y=False, log_x=True)]


def _discount_lines(change: StepChange, places: list[float]) -> tuple[list[Pair], list[Pair]]:
    """The source's formula and the exact error, at these values of 1 − ζ."""
    formula = [(x, mean_square_error(change, 1 - x, fixed_counts=True)) for x in places]
    exact = [(x, mean_square_error(change, 1 - x, fixed_counts=False)) for x in places]
    return formula, exact


def _square_errors(data: dict[str, Any], runs: int) -> Tally:
    """The rules' own counting, with the true class given. Each column is an independent run."""
    scenario = Scenario.model_validate(data)
    scheme = scenario.scheme
    rng = keyed_rng(scenario.seed, "discount error")
    assert isinstance(scheme, Sensing) and scheme.step_change
    change = scheme.step_change
    memory = Memory(np.zeros((2, runs + 1, 3)), np.zeros((2, runs + 1)))
    for chance, intervals in ((change.before, change.intervals_before), (change.after, change.intervals_after)):
        for _ in range(intervals):
            votes = 2.0 * (rng.random(runs) < chance) - 1
            count(memory, votes, False, Label(1.0, 1.0), 1.0, Forgetting(scheme.discount))
    weight, votes, _ = memory.sums[1, :-1].T
    return Tally.mean(((1 + votes / weight) / 2 - change.after) ** 2)


def _learnt_by_round(scheme: Sensing, runs: list[Recording]) -> tuple[list[Tally], list[Tally]]:
    """For each round, over all runs: the first sensor's learnt Pd, and its detections of a primary that is present."""
    learnt = np.array([[values["pd"][0] for _, values in fuse(scheme, run)] for run in runs])
    present = np.stack([run["present"] == 1 for run in runs], axis=1)
    voted = np.stack([run["votes"][..., 0] > 0 for run in runs], axis=1)
    return list(map(Tally.mean, learnt.T)), list(map(Tally.of, voted & present, present))


def _fused_rates(from_round: int, scheme: Sensing, runs: list[Recording]) -> tuple[Tally, Tally]:
    """Pf and Pd. A run's blocks are not independent, so each run enters the tallies as a single one."""
    alarms = np.array([[decided for decided, _ in fuse(scheme, run)] for run in runs])[:, from_round:]
    present = np.array([run["present"] == 1 for run in runs])[:, from_round:]
    return _alarm_rate(alarms, ~present), _alarm_rate(alarms, present)


def _alarm_rate(alarms: Flags, counted: Flags) -> Tally:
    """The share of the counted blocks that have an alarm. Both are (runs, rounds, blocks)."""
    tally = Tally.of((alarms & counted).sum(axis=(1, 2)), counted.sum(axis=(1, 2)))
    return tally._replace(at_stake=0)
