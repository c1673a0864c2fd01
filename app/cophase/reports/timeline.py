"""A run's metrics and roster over its rounds, with the theory and the events."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cophase.reports.colours import BLUE, GREEN, GREY, ORANGE
from cophase.reports.event_labels import event_labels
from cophase.reports.scales import Scale, fit
from cophase.runs.event_marks import mark_of
from cophase.runs.timeline_bins import TimelineBin
from cophase.theories import approximate
from cophase_core.arrays import Reals
from cophase_core.metrics import Axis, Declarations
from cophase_fusion.scoring.pooling import Pool, Pooler, Stretch

_MOST_METRICS = 8
"""Beside the extra ones."""
_MOST_MARKS = 200
_FIRST_HEIGHT = 2.2
_METRIC_HEIGHT = 1.3
_SENSORS_HEIGHT = 0.9
"""Of the charts, in inches."""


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
    names = [name for name in summary["metrics"] if any(name in bin_.tallies for bin_ in bins)]
    names = names[: _MOST_METRICS + len(declarations.extra)]
    heights = [_METRIC_HEIGHT] * len(names) + [_SENSORS_HEIGHT]
    if names:
        heights[0] = _FIRST_HEIGHT
    figure = Figure(figsize=(10, sum(heights) + 0.8), layout="constrained")
    rows = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    edges = [bin_.first for bin_ in bins] + [bins[-1].first + bins[-1].rounds]
    for axes, name in zip(rows, names, strict=False):
        if name in summary.get("scores", ()):
            _draw_score(axes, name, bins, edges)
        else:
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
    axes.stairs(sensors, edges, color=GREY, baseline=None, linewidth=1.4)
    axes.set(xlabel="Round", xlim=(0, edges[-1]), ylim=(0, 1.15 * max(*sensors, 1)))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True, steps=[1, 2, 5, 10]))


def _middles(edges: list[int]) -> Reals:
    middles: Reals = (np.array(edges[:-1]) + edges[1:]) / 2
    return middles


def _draw_score(axes: Axes, name: str, bins: Sequence[TimelineBin], edges: list[int]) -> None:
    """An application's score follows its model, so it has no level to pool and no interval."""
    axes.plot(_middles(edges), [_value_in(bin_, name) for bin_ in bins], ".-", color=BLUE, markersize=2, linewidth=1.2)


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
    theories = list(_theories(name, segments))
    measured = [*values[np.isfinite(values)].tolist(), *(pool.value for pool in pools)]
    predicted = [level for theory in theories for level in theory.levels]
    scale = fit(axes, axis, measured, predicted, [end for pool in pools for end in (pool.low, pool.high)])
    axes.plot(_middles(edges), scale.placed(values), "o", color=BLUE, markersize=2.5, alpha=0.5, label="measured")
    _draw_pools(axes, pools, scale)
    for theory in theories:
        levels = np.where(np.array(theory.levels) < scale.least, np.nan, theory.levels)
        axes.hlines(levels, theory.starts, theory.ends, linewidth=1.5, zorder=3, **theory.style)


def _value_in(bin_: TimelineBin, name: str) -> float:
    tally = bin_.tallies.get(name)
    if tally is None or not tally.trials:
        return math.nan
    return tally.value


class _Theory(NamedTuple):
    """One kind of theory, over the segments that have it."""

    levels: list[float]
    starts: list[int]
    ends: list[int]
    style: dict[str, Any]


def _theories(name: str, segments: Sequence[Mapping[str, Any]]) -> Iterator[_Theory]:
    rough = [s for s in segments if name in approximate(s["settings"]["scheme"]["kind"])]
    others = [s for s in segments if name not in approximate(s["settings"]["scheme"]["kind"])]
    for key, among, colour, dashes, label in (
        (name, rough, ORANGE, "--", "theory (approximation)"),
        (name, others, ORANGE, "-", "theory"),
        (f"{name}_exact", segments, GREEN, "-", "exact"),
    ):
        if covered := [segment for segment in among if key in segment["theory"]]:
            yield _Theory(
                levels=[segment["theory"][key] for segment in covered],
                starts=[segment["from_round"] for segment in covered],
                ends=[segment["to_round"] + 1 for segment in covered],
                style={"color": colour, "linestyle": dashes, "label": label},
            )


def _draw_pools(axes: Axes, pools: Sequence[Pool], scale: Scale) -> None:
    """On a logarithmic axis a pool without errors lies at 0. Its interval's upper end would pass for a measurement."""

    def steps(some: Sequence[Pool]) -> Reals:
        """(4, points): rounds, value, low and high, with a gap after each pool."""
        rows = [row for p in some for row in ((p.from_round, *p[2:]), (p.to_round + 1, *p[2:]), (np.nan,) * 4)]
        return np.array(rows, float).T

    if pools:
        rounds, value, _, _ = steps(pools)
        axes.plot(rounds, scale.placed(value), color=BLUE, linewidth=1.2, label="pooled")
    if counted := [pool for pool in pools if pool.value or not scale.floor]:
        rounds, _, low, high = steps(counted)
        low = np.maximum(low, scale.least)
        axes.fill_between(rounds, low, high, color=BLUE, alpha=0.16, linewidth=0, label="95% interval")


def _mark_events(rows: Sequence[Axes], events: Sequence[Mapping[str, Any]], rounds: int) -> None:
    marks = [(event["round"], mark_of(event)) for event in events if 0 < event["round"] < rounds]
    marks = sorted((mark for mark in marks if mark[1]), key=itemgetter(0))
    marked = list(dict(marks))[:_MOST_MARKS]
    for axes in rows:
        axes.vlines(marked, 0, 1, transform=axes.get_xaxis_transform(), color=GREY, linewidth=0.7, linestyles=":")
    drawn = set(marked)
    labels = event_labels([mark for mark in marks if mark[0] in drawn], rounds)
    where = rows[0].get_xaxis_transform()
    for label in labels:
        rows[0].text(
            label.middle, 1.01, label.text, transform=where, ha="center", va="bottom", size=9, parse_math=False
        )
    if labels:
        rows[0].set_title(rows[0].get_title("left"), loc="left", fontsize=10, parse_math=False, pad=18)
