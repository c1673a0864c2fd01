"""Charts of what the adaptive fusion rules learn after a sudden change."""

from typing import Any

import numpy as np

from channel_server.sources import Sources
from cophase.engine import scripted_rounds
from cophase.figures.bench import Bench, label, measurement
from cophase.prediction import theory
from cophase.sweeps.playing import repetition
from cophase.sweeps.plots import Chart, Curve
from cophase_core.randomness import keyed
from cophase_core.scenario import Scenario
from cophase_core.schemes.sensing import Sensing
from fusion_center.detector import Detector
from fusion_center.rules.tracking import Forgetting, Label, Memory, count
from fusion_center.tally import Tally


def discount_error(bench: Bench) -> list[Chart]:
    """The mean square error of a discounted estimate against 1 − ζ, the sweep's last key."""
    *keys, _ = bench.grid.points[0].values
    curves: dict[str, Curve] = {}
    for point, tally in bench.each(_square_errors, bench.grid.rules.max_blocks):
        name, forgotten = label(point.values, keys), 1 - point.values["scheme.discount"]
        curve, predicted = curves.setdefault(name, Curve(name)), theory(point.scenario)
        curve.measured.append(measurement(forgotten, tally))
        curve.theory.append((forgotten, predicted["discount_mse"]))
        curve.exact.append((forgotten, predicted["discount_mse_exact"]))
    lines = ("the source's formula", "exact")
    return [Chart("1 − ζ", "Mean square error", list(curves.values()), log_x=True, line_names=lines)]


def learnt_detection(bench: Bench) -> list[Chart]:
    """The first sensor's learnt Pd after each round, on average over independent runs."""
    curves = []
    for point, course in bench.each(_learnt_by_round, bench.grid.rules.max_blocks):
        measured = [measurement(block, tally) for block, _, tally in course]
        curves.append(Curve(label(point.values, point.values), measured))
    curves.append(Curve("", theory=[(block, true) for block, true, _ in course]))
    lines = ("true value", "")
    return [Chart("Block", "Learnt probability of detection", curves, log_y=False, band=True, line_names=lines)]


def _square_errors(data: dict[str, Any], runs: int) -> Tally:
    """The rules' own counting, with the true class given. Each column is an independent run."""
    scenario = Scenario.model_validate(data)
    scheme, rng = scenario.scheme, keyed(scenario.seed, "discount error")
    assert isinstance(scheme, Sensing) and scheme.step_change
    change, memory = scheme.step_change, Memory(np.zeros((2, runs + 1, 3)), np.zeros((2, runs + 1)))
    for chance, intervals in ((change.before, change.intervals_before), (change.after, change.intervals_after)):
        for _ in range(intervals):
            votes = 2.0 * (rng.random(runs) < chance) - 1
            count(memory, votes, False, Label(1.0, 1.0), 1.0, Forgetting(scheme.discount))
    weight, votes, _ = memory.sums[1, :-1].T
    return Tally.mean(((1 + votes / weight) / 2 - change.after) ** 2)


def _learnt_by_round(data: dict[str, Any], blocks: int) -> list[tuple[int, float, Tally]]:
    """For each round: the blocks so far, the true Pd, and the learnt ones."""
    scenario, played = Scenario.model_validate(data), 0
    runs: list[list[float]] = []
    while played < blocks:
        detector, truths = Detector(), []
        runs.append([])
        for reception in scripted_rounds(repetition(scenario, len(runs)), Sources(scenario.inputs)):
            clock, missed = reception.plan.clock, reception.plan.settings.each("scheme.p_miss", [0])
            runs[-1].append(detector.detect(reception).decisions.learnt["pd"][0])
            truths.append((clock.first_block + clock.blocks, 1 - float(missed[0])))
        played += truths[-1][0]
    return [(*truth, Tally.mean(learnt)) for truth, learnt in zip(truths, np.array(runs).T, strict=True)]
