"""Charts of the rates that a sweep measures."""

import math
from collections.abc import Callable
from typing import NamedTuple

from cophase.figures.context import Charts, StudyContext, label
from cophase.sweeps.charts import Chart, Curve, measurement_at, sweep_chart
from cophase.sweeps.grid import Grid
from cophase.sweeps.results import Result
from cophase.sweeps.theory_lines import Knot, Smoother
from cophase_core.config.scenario import Scenario
from cophase_core.dsp.decibels import decibels
from cophase_core.metrics import BUILT_IN
from cophase_core.schemes.reed_solomon import ReedSolomon


class Shift(NamedTuple):
    """The source's measure of SNR."""

    title: str
    excess_db: Callable[[Scenario], float]
    """By how much it exceeds `data_snr_db`."""


class Bound(NamedTuple):
    """What is drawn for a metric that has no closed form."""

    key: str
    """In the theory."""
    label: str


def _per_message_symbol(scenario: Scenario) -> float:
    assert isinstance(scenario.scheme, ReedSolomon)
    return decibels(scenario.scheme.n / scenario.scheme.dimension)


def _per_message_bit(scenario: Scenario) -> float:
    return _per_message_symbol(scenario) - decibels(math.log2(scenario.settings.frame.alphabet))


PER_MESSAGE_SYMBOL = Shift("SNR per message symbol, ζ (dB)", _per_message_symbol)
PER_MESSAGE_BIT = Shift("SNR per message bit, ξ (dB)", _per_message_bit)
ALL_SENSORS = Shift("Total received SNR (dB)", lambda scenario: decibels(scenario.sensors))


def rates(*by: str, shift: Shift | None = None, bound: Bound | None = None) -> Charts:
    """The sweep's metric against its last key, with a chart for each value of the keys `by`."""

    def charts(context: StudyContext) -> list[Chart]:
        result = context.sweep()
        groups: dict[str, list[int]] = {}
        for index, point in enumerate(context.grid.points):
            groups.setdefault(label(point.values, by), []).append(index)
        return [chart_of(context.grid, result, title, indices) for title, indices in groups.items()]

    def chart_of(grid: Grid, result: Result, title: str, indices: list[int]) -> Chart:
        part = result | {"points": [result["points"][index] for index in indices]}
        shifts = shift and [shift.excess_db(grid.points[index].scenario) for index in indices]
        theory_key = bound and bound.key
        chart = sweep_chart(part, grid.points[0].metric, result["keys"][-1], shifts=shifts, theory_key=theory_key)
        chart.title = title
        if shift:
            chart.x_label = shift.title
        if bound:
            chart.line_names = (bound.label, "")
        return chart

    return charts


def against_false_alarms(context: StudyContext) -> list[Chart]:
    """The sweep's metric against the fused false-alarm rate, which the sweep's last key moves."""
    result = context.sweep()
    metric = context.grid.points[0].metric
    *keys, last = result["keys"]
    curves: dict[str, Curve] = {}
    knots: dict[str, list[Knot]] = {}
    for point in result["points"]:
        name = label(point["values"], keys)
        found = point["metrics"]
        theory = point["theory"]
        curve = curves.setdefault(name, Curve(name))
        curve.measured.append(measurement_at(found["pf"]["value"], found[metric]))
        curve.measured.sort()  # the fused rate of `optimal` does not rise steadily with the key
        if {"pf", metric} <= theory.keys():
            curve.theory.append((theory["pf"], theory[metric]))
            knots.setdefault(name, []).append(Knot(point["values"], point["values"][last], theory))
    lines = Smoother(result, last, ("pf", metric), last, log_x=False).filled(list(knots.values()))
    for name, line in zip(knots, lines, strict=True):
        curves[name].theory_line = [(knot.theory["pf"], knot.theory[metric]) for knot in line if metric in knot.theory]
    return [Chart(BUILT_IN["pf"].title, BUILT_IN[metric].title, list(curves.values()), log_y=False)]
