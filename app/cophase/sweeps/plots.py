"""Charts of measurements beside theory. They use no pyplot, so they need no display and share no state."""

import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, MultipleLocator

from cophase.sweeps.charts import MOST_CURVES, Chart, Curve, Pair, named, plain_text, sweep_chart

__all__ = ["Chart", "Curve", "draw", "named", "rendered", "sweep_chart"]

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222", "#8c6d31", "#7b3294")
_MARKERS = "osD^PXh*"
_MOST_TICKS = 10
"""So many whole numbers on a logarithmic axis are each marked as they are."""


class _LineKind(NamedTuple):
    """How one kind of theory is named and drawn."""

    name: str
    dashes: str
    marker: str
    """For a value that stands alone."""


def draw(charts: Sequence[Chart], title: str = "") -> Figure:
    """Charts two abreast, each with its legend below it."""
    columns = min(len(charts), 2)
    rows = math.ceil(len(charts) / columns)
    legend_rows = max(min(len(chart.curves), MOST_CURVES) + 4 for chart in charts) // 2
    figure = Figure(figsize=(6.4 * columns, (4.2 + 0.19 * legend_rows) * rows), layout="constrained")
    for index, chart in enumerate(charts, 1):
        _draw_chart(figure.add_subplot(rows, columns, index), chart)
    if title:
        figure.suptitle(textwrap.fill(plain_text(" ".join(title.split()), 220), 76 * columns), fontsize=10)
    return figure


def rendered(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    """A figure as the content of a file, with no date in it. PDFs embed TrueType, as publishers ask."""
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    with rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file := io.BytesIO(), format=kind, dpi=dpi, metadata=undated)
    figure.set_layout_engine("none")  # the layout stands, and costs half of each rendering
    return file.getvalue()


def _draw_chart(axes: Axes, chart: Chart) -> None:
    curves = chart.curves[:MOST_CURVES]
    handles = [_draw_curve(axes, chart, curve, index) for index, curve in enumerate(curves)]
    heights = [m[1] or m[3] for curve in curves for m in curve.measured if m[3] > 0]
    if chart.log_y and heights:
        axes.set_yscale("log")
        bottom, top = axes.get_ylim()
        # Theory may fall far below anything measured. A line that lies wholly below, as a floor does, gets more room.
        tops = [max(y for _, y in line) for curve in curves for line in (curve.theory, curve.exact) if line]
        lowest = min([min(heights) / 30, *(y / 2 for y in tops if y > min(heights) / 1e4)])
        axes.set_ylim(max(bottom, lowest), min(top, max(1.2, 2 * max(heights))))
    if chart.unit_y:
        axes.set_ylim(0, 1.02)  # a mark at 1 stays whole
        axes.yaxis.set_major_locator(MultipleLocator(0.1))
    places = [m[0] for curve in curves for m in curve.measured]
    if chart.log_x:
        axes.set_xscale("log")
        if 0 < len(set(places)) <= _MOST_TICKS and all(place % 1 == 0 and place < 1e5 for place in places):
            axes.set_xticks(sorted(set(places)), [f"{place:.0f}" for place in sorted(set(places))])
            axes.set_xticks([], minor=True)
    elif len(set(places)) == 1 and isinstance(places[0], float):
        axes.set_xticks(places[:1])
    elif places and all(isinstance(place, int) for place in places):
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    left_out = f"the first {len(curves)} of {len(chart.curves)} curves" if len(curves) < len(chart.curves) else ""
    axes.set(xlabel=plain_text(chart.x_label, 80), ylabel=plain_text(chart.y_label, 60))
    axes.set_title(plain_text(chart.title or left_out, 80), fontsize=10)
    axes.grid(alpha=0.3)
    handles = [handle for handle, curve in zip(handles, curves, strict=True) if curve.label] + _key(chart)
    if handles:
        columns = 1 if max(len(str(handle.get_label())) for handle in handles) > 46 else 2
        axes.legend(
            handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=columns, fontsize=8, frameon=False
        )


def _draw_curve(axes: Axes, chart: Chart, curve: Curve, index: int) -> Line2D:
    """Returns its entry for the legend."""
    colour, marker = _COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)]
    ordered = not any(isinstance(m[0], str) for m in curve.measured)
    later = [_theory_lines(chart, other) for other in chart.curves[index + 1 : MOST_CURVES]]
    for kind, line in _theory_lines(chart, curve).items():
        # Cases often share a theory. A line that others will cover is drawn wider, so that its colour shows.
        covered = min(sum(other.get(kind) == line for other in later), 2)
        for piece in line:
            style: dict[str, Any] = {"linestyle": kind.dashes}
            if len(piece) == 1:
                style = {"linestyle": "", "marker": kind.marker, "markersize": 12 + 5 * covered}
            with rc_context({"lines.scale_dashes": False}):  # the dashes of all widths lie on each other
                axes.plot(*zip(*piece, strict=True), color=colour, linewidth=1.2 * (1 + 1.5 * covered), **style)
    seen = [m for m in curve.measured if m[1] > 0 or not chart.log_y]
    if seen:
        x, y, low, high = zip(*seen, strict=True)
        if chart.band:
            axes.plot(x, y, color=colour, linewidth=1.2)
            axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
        else:
            joined = ":" if ordered else ""
            axes.plot(x, y, color=colour, marker=marker, markersize=4.5, fillstyle="none", ls=joined, linewidth=0.8)
            axes.vlines(x, low, high, color=colour, linewidth=0.9)
    if bounds := [(m[0], m[3]) for m in curve.measured if m[1] == 0 and chart.log_y]:
        size = 5 + 2 * (index % 5)  # the bounds of different curves often coincide
        axes.plot(*zip(*bounds, strict=True), color=colour, marker="v", markersize=size, fillstyle="none", ls="")
    as_line = chart.band or not curve.measured
    look: dict[str, Any] = {} if as_line else {"marker": marker, "fillstyle": "none", "linestyle": ""}
    return Line2D([], [], color=colour, label=plain_text(curve.label, 90), **look)


def _theory_lines(chart: Chart, curve: Curve) -> dict[_LineKind, list[list[Pair]]]:
    """The unbroken stretches of each kind of line. Along named values, each stands alone."""
    mixed = any(other.approximate_at for other in chart.curves)
    approximation = _LineKind(f"{chart.line_names[0]} (approximation)", "--", "x")
    theory = _LineKind(chart.line_names[0], *(("-.", "+") if mixed else ("--", "x")))
    exact = _LineKind(chart.line_names[1], "-", "_")
    rough, known = set(curve.approximate_at), {x for x, _ in curve.theory}
    lines: dict[_LineKind, list[list[Pair]]] = {}
    for line, kind in ((curve.theory_line or curve.theory, theory), (curve.exact_line or curve.exact, exact)):
        kinds, own = [], kind
        for x, y in line:
            if kind is theory and x in known:  # values between two points are of the kind of the first
                own = approximation if x in rough else theory
            kinds.append(own if y > 0 or not (chart.log_y or math.isnan(y)) else None)
        for found, run in groupby(zip(kinds, line, strict=True), key=lambda pair: pair[0]):
            if found:
                piece = [pair for _, pair in run]
                lines.setdefault(found, []).extend([[p] for p in piece] if isinstance(line[0][0], str) else [piece])
    return lines


def _key(chart: Chart) -> list[Line2D]:
    """What the kinds of line and mark mean."""
    measured = [m for curve in chart.curves for m in curve.measured]
    is_named = any(isinstance(m[0], str) for m in measured)
    joined: dict[_LineKind, bool] = {}
    for curve in chart.curves[:MOST_CURVES]:
        for kind, line in _theory_lines(chart, curve).items():
            joined[kind] = joined.get(kind, False) or any(len(piece) > 1 for piece in line)
    kinds: list[tuple[object, str, str, str]] = [
        (measured and not chart.band, "simulated, with 95% interval", "" if is_named else ":", "o"),
        *((True, kind.name, *((kind.dashes, "") if line else ("", kind.marker))) for kind, line in joined.items()),
        (chart.log_y and any(m[1] == 0 for m in measured), "no errors: upper bound", "", "v"),
    ]
    return [
        Line2D([], [], color="grey", label=name, ls=line, marker=mark, fillstyle="none")
        for present, name, line, mark in kinds
        if present
    ]
