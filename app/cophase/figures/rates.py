"""Charts of the rates that a sweep measures."""

import math
from collections.abc import Callable

from cophase.figures.context import Charts, StudyContext, label
from cophase.sweeps.charts import Chart, Curve, sweep_chart
from cophase.sweeps.theory_lines import Knot, Smoother
from cophase_core.config.scenario import Scenario
from cophase_core.dsp.decibels import decibels
from cophase_core.metrics import BUILT_IN
from cophase_core.schemes.reed_solomon import ReedSolomon

Shift = tuple[str, Callable[[Scenario], float]]
"""The source's measure of SNR: its name, and by how many decibels it exceeds `data_snr_db`."""


def _per_message_symbol(scenario: Scenario) -> float:
    assert isinstance(scenario.scheme, ReedSolomon)
    return decibels(scenario.scheme.n / scenario.scheme.dimension)


def _per_message_bit(scenario: Scenario) -> float:
    return _per_message_symbol(scenario) - decibels(math.log2(scenario.settings.frame.alphabet))


PER_MESSAGE_SYMBOL: Shift = ("SNR per message symbol, ζ (dB)", _per_message_symbol)
PER_MESSAGE_BIT: Shift = ("SNR per message bit, ξ (dB)", _per_message_bit)
ALL_SENSORS: Shift = ("Total received SNR (dB)", lambda scenario: decibels(scenario.sensors))


def rates(by: str | None = None, *, shift: Shift | None = None, bound: tuple[str, str] | None = None) -> Charts:
    """The sweep's metric against its last key, with a chart for each value of the key `by`.

    `bound` is a key of the theory, with its name, to draw where the metric has no closed form.
    """

    def charts(context: StudyContext) -> list[Chart]:
        result, metric = context.sweep(), context.grid.points[0].metric
        groups: dict[str, list[tuple[object, float]]] = {}
        for point, found in zip(context.grid.points, result["points"], strict=True):
            moved = shift[1](point.scenario) if shift else 0
            groups.setdefault(label(point.values, [by] if by else []), []).append((found, moved))
        made = []
        for name, own in groups.items():
            points, shifts = zip(*own, strict=True)
            x, key = result["keys"][-1], bound[0] if bound else None
            chart = sweep_chart(result | {"points": list(points)}, metric, x, shifts=shifts, theory_key=key)
            chart.title, chart.x_label = name, shift[0] if shift else chart.x_label
            chart.line_names = (bound[1], "") if bound else chart.line_names
            made.append(chart)
        return made

    return charts


def against_false_alarms(context: StudyContext) -> list[Chart]:
    """The sweep's metric against the fused false-alarm rate, which the sweep's last key moves."""
    result, metric = context.sweep(), context.grid.points[0].metric
    *keys, last = result["keys"]
    curves: dict[str, Curve] = {}
    knots: dict[str, list[Knot]] = {}
    for point in result["points"]:
        name, found, theory = label(point["values"], keys), point["metrics"], point["theory"]
        curve = curves.setdefault(name, Curve(name))
        curve.measured.append((found["pf"]["value"], *(found[metric][part] for part in ("value", "low", "high"))))
        curve.measured.sort()  # the fused rate of `optimal` does not rise steadily with the key
        if {"pf", metric} <= theory.keys():
            curve.theory.append((theory["pf"], theory[metric]))
            knots.setdefault(name, []).append(Knot(point["values"], point["values"][last], theory))
    lines = Smoother(result, last, ("pf", metric), last, log_x=False).filled(list(knots.values()))
    for name, line in zip(knots, lines, strict=True):
        curves[name].theory_line = [(knot.theory["pf"], knot.theory[metric]) for knot in line if metric in knot.theory]
    return [Chart(BUILT_IN["pf"].title, BUILT_IN[metric].title, list(curves.values()), log_y=False)]
