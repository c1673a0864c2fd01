"""A run's decisions or estimates beside the truth."""

import csv
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cophase.reports import markup
from cophase.reports.colours import BLUE, ORANGE, PALE, RED
from cophase.reports.markup import Content, note, table, tag
from cophase_core import registry
from cophase_core.arrays import Reals
from cophase_fusion.receiver import DECISIONS, ESTIMATES

_MOST_CELLS = 400
_MOST_ESTIMATES = 150


def outcomes_table(summary: Mapping[str, Any]) -> list[Content]:
    """How often each decision met each truth, if a scheme of the run decides between absent and present."""
    for kind in dict.fromkeys(segment["settings"]["scheme"]["kind"] for segment in summary["segments"]):
        names = registry.load("schemes", kind).detection_metrics or ()
        if any(name in summary["metrics"] for name in names):
            present, absent = (summary["metrics"].get(name, {"errors": 0, "trials": 0}) for name in names)
            misses = present["trials"] - present["errors"]
            rows = [
                ["present", _count(present["errors"], "detected"), _count(misses, "missed", is_wrong=True)],
                [
                    "absent",
                    _count(absent["errors"], "false alarms", is_wrong=True),
                    _count(absent["trials"] - absent["errors"], "quiet"),
                ],
            ]
            counts = table(("Truth", "Decided present", "Decided absent"), rows)
            return [tag("h3", "Decisions against the truth"), tag("div", counts, look="outcomes")]
    return []


def _count(count: float, word: str, *, is_wrong: bool = False) -> Content:
    text = f"{word}: {count:,.0f}"
    if is_wrong and count:
        return tag("b", text, look="bad")
    return text


def pictures(folder: Path) -> list[Content]:
    """The rows of the folder's tables, as far as it has any."""
    parts: list[Content] = []
    rows, decisions, truth = _columns(folder / DECISIONS, "decision")
    if len(rows):
        parts.append(markup.picture(draw_decisions(rows, decisions, truth), "The decisions, row by row"))
        remark = "Blue is present and grey is absent."
        if (width := _cell_rows(rows)) > 1:
            remark += f" A cell stands for {width:,} rows, and is red if any of them is wrong."
        parts.append(note(remark))
    rows, estimates, truth = _columns(folder / ESTIMATES, "estimate")
    if len(rows):
        parts.append(tag("h3", "Estimates against the truth"))
        shown = (column[-_MOST_ESTIMATES:] for column in (rows, estimates, truth))
        parts.append(markup.picture(_draw_estimates(*shown), "The estimates and the true values, row by row"))
        if len(rows) > _MOST_ESTIMATES:
            parts.append(note(f"These are the last {_MOST_ESTIMATES} of {len(rows):,} rows; {ESTIMATES} has them all."))
    return parts


def _columns(file: Path, result: str) -> Reals:
    """(3, rows): each row's number, result and truth, with NaN where unknown. A plug-in's table may have none."""
    keys = ("row", result, "truth")
    if not file.is_file():
        return np.zeros((len(keys), 0))
    with file.open(newline="", encoding="utf-8", errors="replace") as text:
        cells = np.fromiter((_number(row.get(key)) for row in csv.DictReader(text) for key in keys), float)
    columns = cells.reshape(-1, len(keys)).T
    known: Reals = columns[:, np.isfinite(columns[:2]).all(axis=0)]
    return known


def _number(cell: str | None) -> float:
    try:
        return float(cell or "nan")
    except ValueError:
        return math.nan


def _cell_rows(rows: Reals) -> int:
    return math.ceil((np.ptp(rows) + 1) / _MOST_CELLS)


def draw_decisions(rows: Reals, decisions: Reals, truth: Reals) -> Figure:
    """A strip each for the truth, the decisions and those that are wrong. Without a truth there is only one."""
    width = _cell_rows(rows)
    places = ((rows - rows.min()) // width).astype(int)
    edges = rows.min() - 0.5 + width * np.arange(places.max() + 2)

    def shares(values: Reals) -> Reals:
        """(cells,): the mean of each cell's known values."""
        known = ~np.isnan(values)
        counts = np.bincount(places, known)
        return np.where(counts > 0, np.bincount(places, np.where(known, values, 0)) / np.maximum(counts, 1), np.nan)

    shades = LinearSegmentedColormap.from_list("presence", [PALE, BLUE])
    strips: dict[str, tuple[Reals, Any]] = {"decision": (shares(decisions), shades)}
    if not np.isnan(truth).all():
        wrong = np.where(shares(np.abs(decisions - truth)) > 0, 1.0, np.nan)
        strips = {"truth": (shares(truth), shades), **strips, "wrong": (wrong, ListedColormap([RED]))}
    figure = Figure(figsize=(10, 0.55 + 0.32 * len(strips)), layout="constrained")
    axes = figure.subplots()
    for n, (name, (cells, colours)) in enumerate(strips.items()):
        axes.pcolormesh(edges, [n - 0.4, n + 0.4], cells[None], cmap=colours, vmin=0, vmax=1, label=name)
    axes.set(xlabel="Row", ylim=(len(strips) - 0.5, -0.5), yticks=range(len(strips)), yticklabels=list(strips))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.spines[:].set_visible(False)
    axes.tick_params(labelsize=9, left=False)
    return figure


def _draw_estimates(rows: Reals, estimates: Reals, truth: Reals) -> Figure:
    figure = Figure(figsize=(10, 2.4), layout="constrained")
    axes = figure.subplots()
    axes.plot(rows, truth, color=ORANGE, linewidth=1.2, label="truth")
    axes.plot(rows, estimates, "o", color=BLUE, markersize=2.5, label="estimate")
    axes.set(xlabel="Row")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(useOffset=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9)
    axes.grid(alpha=0.2)
    figure.legend(loc="outside upper right", ncols=2, fontsize=9, frameon=False)
    return figure
