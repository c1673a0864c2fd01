"""A run's metrics and roster over its rounds, with the theory and the events."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cophase.runs.timeline_bins import TimelineBin
from cophase.theories import approximate
from cophase_core.arrays import Reals
from cophase_core.metrics import Axis, Declarations
from cophase_fusion.scoring.pooling import Pool, Pooler, Stretch

_MOST_METRICS = 8
"""Beside the extra ones."""
_MOST_MARKS = 200
_LABELS = 14
_BLUE = "#2563eb"
_ORANGE = "#c8500a"
_GREEN = "#0b7f5b"
_GREY = "#5b6778"
_FIRST_HEIGHT = 2.2
_METRIC_HEIGHT = 1.3
_SENSORS_HEIGHT = 0.9
"""Of the charts, in inches."""
_WIDE_RANGE = 30
"""Squared errors that span this ratio get a logarithmic axis."""


def pools_of(bins: Sequence[TimelineBin], name: str) -> list[Pool]:
    """One metric's intervals, each over as many bins of one segment as it needs."""
    starts = [n for n, bin_ in enumerate(bins) if bin_.begins_segment or not n]
    pools: list[Pool] = []
    for start, end in pairwise([*starts, len(bins)]):
        pooler = Pooler(max((bin_.settling for bin_ in bins[start:end] if bin_.settling is not None), default=None))
        for bin_ in bins[start:end]:
            if name in bin_.tallies:
                pools += pooler.add(Stretch(bin_.first, bin_.first + bin_.rounds - 1, bin_.tallies[name]))
        pools += pooler.latest()
    return pools


def draw_timeline(bins: Sequence[TimelineBin], summary: Mapping[str, Any]) -> Figure:
    declarations = Declarations.stored_in(summary)
    names = list(summary["metrics"])[: _MOST_METRICS + len(declarations.extra)]
    heights = [_METRIC_HEIGHT] * len(names) + [_SENSORS_HEIGHT]
    if names:
        heights[0] = _FIRST_HEIGHT
    figure = Figure(figsize=(10, sum(heights) + 0.8), layout="constrained")
    rows = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    edges = [bin_.first for bin_ in bins] + [bins[-1].first + bins[-1].rounds]
    for axes, name in zip(rows, names, strict=False):
        _draw_metric(axes, name, declarations.axis(name), bins, edges, summary["segments"])
    _draw_sensors(rows[-1], bins, edges)
    for axes, title in zip(rows, [*map(declarations.heading, names), "Sensors transmitting"], strict=True):
        axes.set_title(title, loc="left", fontsize=10, parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
        axes.minorticks_off()
        axes.tick_params(labelsize=9)
        axes.grid(alpha=0.2)
    _mark_events(list(rows), summary["events"], edges[-1])
    keys = {label: handle for axes in rows for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(keys.values(), keys.keys(), loc="outside lower center", ncols=4, fontsize=9, frameon=False)
    return figure


def _draw_sensors(axes: Axes, bins: Sequence[TimelineBin], edges: list[int]) -> None:
    sensors = [bin_.sensor_rounds / bin_.rounds for bin_ in bins]
    axes.stairs(sensors, edges, color=_GREY, baseline=None, linewidth=1.4)
    axes.set(xlabel="Round", xlim=(0, edges[-1]), ylim=(0, 1.15 * max(*sensors, 1)))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True, steps=[1, 2, 5, 10]))


def _draw_metric(
    axes: Axes,
    name: str,
    axis: Axis,
    bins: Sequence[TimelineBin],
    edges: list[int],
    segments: Sequence[Mapping[str, Any]],
) -> None:
    values = np.array([_value_in(bin_, name) for bin_ in bins])
    pools = pools_of(bins, name)
    middles = (np.array(edges[:-1]) + edges[1:]) / 2
    levels = [level for level in (*values, *(p.value for p in pools), *(p.high for p in pools)) if level > 0]
    logarithmic = _is_logarithmic(axis, values, levels)
    shown = np.isfinite(values)
    if logarithmic:
        shown = values > 0
    axes.plot(middles[shown], values[shown], "o", color=_BLUE, markersize=2.5, alpha=0.5, label="measured")
    _draw_pools(axes, pools, logarithmic=logarithmic)
    for predicted in _draw_theory(axes, name, segments):
        least = min(levels, default=0) / 100  # theory may lie far below anything measured
        levels += [level for level in predicted if level > least]
    if axis == "unit":
        axes.set(ylim=(0, 1.05), yticks=[0, 0.5, 1])
    if logarithmic:
        _scale_logarithmically(axes, axis, levels, zeros_at=middles[values == 0])


def _value_in(bin_: TimelineBin, name: str) -> float:
    tally = bin_.tallies.get(name)
    if tally is None or not tally.trials:
        return math.nan
    return tally.value


def _is_logarithmic(axis: Axis, values: Reals, levels: Sequence[float]) -> bool:
    """Whether a chart gets a logarithmic axis, given its (bins,) values and all the positive levels that it shows."""
    if not levels:
        return False
    if axis == "squares":
        return max(levels) > _WIDE_RANGE * min(levels) and 0 not in values
    return axis == "errors"


def _scale_logarithmically(axes: Axes, axis: Axis, levels: Sequence[float], zeros_at: Reals) -> None:
    """Fit the axis to the levels, and mark on its floor the rounds in which nothing was counted."""
    bottom = 10.0 ** math.floor(math.log10(min(levels)) - 0.15)
    top = 2 * max(levels)
    if axis == "errors":
        top = min(top, 1.2)
    axes.set(yscale="log", ylim=(bottom, max(top, 10 * bottom)))
    if len(zeros_at):
        floor = np.full(len(zeros_at), bottom)
        axes.plot(zeros_at, floor, "v", color=_BLUE, markersize=2.5, clip_on=False, label="none counted")


def _draw_theory(axes: Axes, name: str, segments: Sequence[Mapping[str, Any]]) -> list[list[float]]:
    """Draw each kind of theory over the segments that have it. Returns the levels of each kind."""
    rough = [s for s in segments if name in approximate(s["settings"]["scheme"]["kind"])]
    others = [s for s in segments if name not in approximate(s["settings"]["scheme"]["kind"])]
    drawn = []
    for key, among, colour, dashes, label in (
        (name, rough, _ORANGE, "--", "theory (approximation)"),
        (name, others, _ORANGE, "-", "theory"),
        (f"{name}_exact", segments, _GREEN, "-", "exact"),
    ):
        covered = [segment for segment in among if key in segment["theory"]]
        if not covered:
            continue
        levels = [segment["theory"][key] for segment in covered]
        starts = [segment["from_round"] for segment in covered]
        ends = [segment["to_round"] + 1 for segment in covered]
        axes.hlines(levels, starts, ends, color=colour, linestyle=dashes, linewidth=1.5, label=label, zorder=3)
        drawn.append(levels)
    return drawn


def _draw_pools(axes: Axes, pools: Sequence[Pool], *, logarithmic: bool) -> None:
    """Draw the intervals. A logarithmic axis has no zero, so there a pool without errors shows only its upper end."""

    def steps(some: Sequence[Pool]) -> Reals:
        """(4, points): rounds, value, low and high, with a gap after each pool."""
        rows = [row for p in some for row in ((p.from_round, *p[2:]), (p.to_round + 1, *p[2:]), (np.nan,) * 4)]
        return np.array(rows, float).T

    if counted := [p for p in pools if p.value or not logarithmic]:
        rounds, value, low, high = steps(counted)
        axes.plot(rounds, value, color=_BLUE, linewidth=1.2, label="pooled")
        axes.fill_between(rounds, low, high, color=_BLUE, alpha=0.16, linewidth=0, label="95% interval")
    if clean := [p for p in pools if logarithmic and not p.value]:
        rounds, _, _, high = steps(clean)
        axes.plot(rounds, high, ":", color=_BLUE, linewidth=1.2, label="upper end, with none counted")


def _mark_events(rows: Sequence[Axes], events: Sequence[Mapping[str, Any]], rounds: int) -> None:
    names: dict[int, str] = {}
    for event in events:
        if 0 < event["round"] < rounds:
            names.setdefault(event["round"], _event_name(event))
    marked = sorted(names)[:_MOST_MARKS]
    for axes in rows:
        axes.vlines(marked, 0, 1, transform=axes.get_xaxis_transform(), color=_GREY, linewidth=0.7, linestyles=":")
    labelled = -math.inf
    for round in marked:
        if round - labelled > rounds / _LABELS:
            labelled = round
            where = rows[0].get_xaxis_transform()
            rows[0].text(round, 1, f" {names[round]:.12}", transform=where, va="top", size=9, parse_math=False)


def _event_name(event: Mapping[str, Any]) -> str:
    if "command" in event:
        return str(event["command"]["command"])
    return str(event["event"])
