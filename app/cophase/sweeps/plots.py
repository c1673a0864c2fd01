"""Charts of measurements beside theory. They use no pyplot, so they need no display and share no state."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, MultipleLocator
from matplotlib.transforms import ScaledTranslation

from cophase.sweeps.charts import (
    MOST_CURVES,
    Chart,
    Curve,
    Level,
    Mark,
    Measurement,
    Pair,
    named,
    plain_text,
    sweep_chart,
)
from cophase_core.metrics import LONGEST_TITLE

__all__ = ["Chart", "Curve", "draw", "named", "rendered", "sweep_chart"]

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222", "#8c6d31", "#7b3294")
_MARKERS = "osD^PXh*"
_MOST_TICKS = 10
"""So many whole numbers on a logarithmic axis are each marked as they are."""
_MOST_BOUNDS = 20
"""The marks of rounds without errors along one learning curve."""
_LONGEST_PAIRED_LABEL = 46
"""A legend with a longer label has one column, and not two."""
_CAPTION_WIDTH = 114
"""In characters, under one chart."""
_CAPTION_LINE_INCHES = 0.12
_MOST_CAPTION_LINES = 10
_LANE_POINTS = 4
"""From the bar of one crossing to that of another below it."""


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
    legend_rows += max(len(chart.levels) for chart in charts)
    caption = _caption([text for chart in charts for text in chart.conditions], columns)
    height = (4.2 + 0.19 * legend_rows) * rows + _CAPTION_LINE_INCHES * len(caption)
    figure = Figure(figsize=(6.4 * columns, height), layout="constrained")
    if caption:
        figure.supxlabel("\n".join(caption), x=0.02, ha="left", fontsize=7, color="#444444")
    for index, chart in enumerate(charts, 1):
        _draw_chart(figure.add_subplot(rows, columns, index), chart)
    if title:
        figure.suptitle(textwrap.fill(plain_text(" ".join(title.split()), 220), 76 * columns), fontsize=10)
    return figure


def _caption(conditions: Sequence[str], columns: int) -> list[str]:
    """The lines under the charts, each sentence on lines of its own."""
    width = _CAPTION_WIDTH * columns
    lines = [line for text in conditions for line in textwrap.wrap(text, width, max_lines=_MOST_CAPTION_LINES)]
    return [plain_text(line, width) for line in lines]


def rendered(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    """A figure as the content of a file, with no date in it. PDFs embed TrueType, as publishers ask."""
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    file = io.BytesIO()
    with rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=kind, dpi=dpi, metadata=undated)
    figure.set_layout_engine("none")  # the layout stands, and costs half of each rendering
    return file.getvalue()


def _draw_chart(axes: Axes, chart: Chart) -> None:
    curves = chart.curves[:MOST_CURVES]
    handles = [_draw_curve(axes, chart, curve, index) for index, curve in enumerate(curves)]
    _draw_marks(axes, curves)
    _scale_y(axes, chart, curves)
    _scale_x(axes, chart, [measurement.x for curve in curves for measurement in curve.measured])
    handles_of_levels = [_draw_level(axes, level) for level in chart.levels]
    title = chart.title
    if not title and len(curves) < len(chart.curves):
        title = f"the first {len(curves)} of {len(chart.curves)} curves"
    axes.set(xlabel=plain_text(chart.x_label, 80), ylabel=plain_text(chart.y_label, LONGEST_TITLE))
    axes.set_title(plain_text(title, 80), fontsize=10)
    axes.grid(alpha=0.3)
    labelled = [handle for handle, curve in zip(handles, curves, strict=True) if curve.label]
    _add_legend(axes, [*labelled, *_key(chart), *handles_of_levels])


def _scale_y(axes: Axes, chart: Chart, curves: Sequence[Curve]) -> None:
    heights = [m.value or m.high for curve in curves for m in curve.measured if m.high > 0]
    heights += [level.y for level in chart.levels if level.y > 0]
    if chart.log_y and heights:
        axes.set_yscale("log")
        axes.update_datalim([(0, level.y) for level in chart.levels], updatex=False)
        axes.autoscale_view()
        bottom, top = axes.get_ylim()
        # Theory may fall far below anything measured. A line that lies wholly below, as a floor does, gets more room.
        tops = [max(y for _, y in line) for curve in curves for line in (curve.theory, curve.exact) if line]
        lowest = min([min(heights) / 30, *(y / 2 for y in tops if y > min(heights) / 1e4)])
        highest = max(1.2, 2 * max(heights))
        axes.set_ylim(max(bottom, lowest), min(top, highest))
    if chart.from_zero and heights:
        axes.set_ylim(0, 1.05 * max(*heights, axes.dataLim.ymax))
    if chart.over_runs and axes.get_ylim()[0] < 0 and not any(m.value < 0 for c in curves for m in c.measured):
        axes.set_ylim(bottom=0)  # Student's band of a few runs may reach far below any possible value
    if chart.unit_y:
        axes.set_ylim(0, 1.02)  # a mark at 1 stays whole
        axes.yaxis.set_major_locator(MultipleLocator(0.1))


def _scale_x(axes: Axes, chart: Chart, places: Sequence[Any]) -> None:
    distinct = set(places)
    if chart.log_x:
        axes.set_xscale("log")
        if 0 < len(distinct) <= _MOST_TICKS and all(place % 1 == 0 and place < 1e5 for place in places):
            axes.set_xticks(sorted(distinct), [f"{place:.0f}" for place in sorted(distinct)])
            axes.set_xticks([], minor=True)
    elif len(distinct) == 1 and isinstance(places[0], float):
        axes.set_xticks(places[:1])
    elif places and all(isinstance(place, int) for place in places):
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))


def _add_legend(axes: Axes, handles: Sequence[Artist]) -> None:
    if not handles:
        return
    columns = 2
    if max(len(str(handle.get_label())) for handle in handles) > _LONGEST_PAIRED_LABEL:
        columns = 1
    axes.legend(
        handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=columns, fontsize=8, frameon=False
    )


def _look(curve: Curve, index: int) -> tuple[str, str]:
    """The colour and the marker of a chart's curve of that index."""
    style = index
    if curve.style is not None:
        style = curve.style
    return _COLOURS[style % len(_COLOURS)], _MARKERS[style % len(_MARKERS)]


def _draw_curve(axes: Axes, chart: Chart, curve: Curve, index: int) -> Line2D:
    """Draw a chart's curve of that index, and return its entry for the legend."""
    colour, marker = _look(curve, index)
    _draw_theory(axes, chart, index, colour)
    bounds = [(m.x, m.high) for m in curve.measured if m.value == 0 and chart.log_y]
    if chart.over_runs:
        _draw_mean_over_runs(axes, chart, curve, colour)
        bounds = bounds[:: 1 + len(bounds) // _MOST_BOUNDS]
    else:
        _draw_measured(axes, chart, curve, colour, marker)
    if bounds:
        size = 5 + 2 * (index % 5)  # the bounds of different curves often coincide
        axes.plot(*zip(*bounds, strict=True), color=colour, marker="v", markersize=size, fillstyle="none", ls="")
    label = plain_text(curve.label, 90)
    if chart.band or not curve.measured:
        return Line2D([], [], color=colour, label=label)
    return Line2D([], [], color=colour, label=label, marker=marker, fillstyle="none", linestyle="")


def _draw_level(axes: Axes, level: Level) -> Line2D:
    """Draw a level, and return its entry for the legend."""
    return axes.axhline(level.y, color="#555555", linewidth=0.7, zorder=1, label=plain_text(level.label, 90))


def _draw_marks(axes: Axes, curves: Sequence[Curve]) -> None:
    """The crossings. The bar of an interval that would cover an earlier one goes in a lane below it."""
    lanes: dict[tuple[float, int], list[tuple[float, float]]] = {}
    for index, curve in enumerate(curves):
        for mark in curve.marks:
            low, high = _ends(curve, mark)
            lane = 0
            while any(start <= high and low <= end for start, end in lanes.get((mark.y, lane), ())):
                lane += 1
            lanes.setdefault((mark.y, lane), []).append((low, high))
            _draw_mark(axes, curve, mark, _look(curve, index)[0], drop_points=lane * _LANE_POINTS)


def _ends(curve: Curve, mark: Mark) -> tuple[float, float]:
    """The ends of a crossing's bar. An open one runs to the curve's last point."""
    places = [measurement.x for measurement in curve.measured]
    low = mark.low
    high = mark.high
    if low is None:
        low = min(places)
    if high is None:
        high = max(places)
    return low, high


def _draw_mark(axes: Axes, curve: Curve, mark: Mark, colour: str, *, drop_points: float) -> None:
    """A crossing, with a stem down to the bar of its interval. An open end has an arrowhead."""
    ends = _ends(curve, mark)
    lowered = axes.transData + ScaledTranslation(0, -drop_points / 72, axes.figure.dpi_scale_trans)
    style: dict[str, Any] = {"color": colour, "transform": lowered}
    axes.plot(ends, [mark.y] * 2, linewidth=3, alpha=0.5, solid_capstyle="butt", gid="crossing", **style)
    for end, place, arrow in zip((mark.low, mark.high), ends, "<>", strict=True):
        if end is None:
            axes.plot([place], [mark.y], marker=arrow, markersize=4, **style)
    axes.plot([mark.x], [mark.y], color=colour, marker=TICKDOWN, markersize=drop_points, mew=0.7)
    axes.plot([mark.x], [mark.y], color=colour, marker="d", markersize=6, markeredgecolor="white", mew=0.5, zorder=4)


def _draw_theory(axes: Axes, chart: Chart, index: int, colour: str) -> None:
    later = [_theory_lines(chart, other) for other in chart.curves[index + 1 : MOST_CURVES]]
    for kind, line in _theory_lines(chart, chart.curves[index]).items():
        # Cases often share a theory. A line that others will cover is drawn wider, so that its colour shows.
        covered = min(sum(other.get(kind) == line for other in later), 2)
        for piece in line:
            style: dict[str, Any] = {"linestyle": kind.dashes}
            if len(piece) == 1:
                style = {"linestyle": "", "marker": kind.marker, "markersize": 12 + 5 * covered}
            with rc_context({"lines.scale_dashes": False}):  # the dashes of all widths lie on each other
                axes.plot(*zip(*piece, strict=True), color=colour, linewidth=1.2 * (1 + 1.5 * covered), **style)


def _draw_measured(axes: Axes, chart: Chart, curve: Curve, colour: str, marker: str) -> None:
    seen = [m for m in curve.measured if m.value > 0 or not chart.log_y]
    if not seen:
        return
    x, y, low, high = zip(*seen, strict=True)
    if chart.band:
        axes.plot(x, y, color=colour, linewidth=1.2)
        axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
    else:
        dashes = _joining_dashes(curve.measured)
        axes.plot(x, y, color=colour, marker=marker, markersize=4.5, fillstyle="none", ls=dashes, linewidth=0.8)
        axes.vlines(x, low, high, color=colour, linewidth=0.9)
    if chart.caps:
        axes.plot(x + x, low + high, color=colour, marker="_", markersize=7, ls="")


def _draw_mean_over_runs(axes: Axes, chart: Chart, curve: Curve, colour: str) -> None:
    """A line in its band, in unbroken pieces. A piece of one bin is a dot on a bar."""
    for is_drawn, piece in groupby(curve.measured, lambda measurement: _can_draw(chart, measurement.value)):
        if not is_drawn:
            continue
        x, y, low, high = zip(*piece, strict=True)
        if len(x) == 1:
            axes.plot(x, y, color=colour, marker=".", markersize=3)
            axes.vlines(x, low, high, color=colour, alpha=0.3)
        else:
            axes.plot(x, y, color=colour, linewidth=1.2)
            axes.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)


def _joining_dashes(measured: Sequence[Measurement]) -> str:
    """The line between measurements. Named values have no order, and so no line."""
    if any(isinstance(measurement.x, str) for measurement in measured):
        return ""
    return ":"


def _theory_lines(chart: Chart, curve: Curve) -> dict[_LineKind, list[list[Pair]]]:
    """The unbroken stretches of each kind of line. Along named values, each point stands alone."""
    exact = _LineKind(chart.line_names[1], dashes="-", marker="_")
    points = [*_theory_by_kind(chart, curve), *((exact, pair) for pair in curve.exact_line or curve.exact)]
    lines: dict[_LineKind, list[list[Pair]]] = {}
    open_kind = None
    for kind, (x, y) in points:
        if not _can_draw(chart, y):
            open_kind = None
            continue
        if kind != open_kind or isinstance(x, str):
            lines.setdefault(kind, []).append([])
        lines[kind][-1].append((x, y))
        open_kind = kind
    return lines


def _theory_by_kind(chart: Chart, curve: Curve) -> Iterator[tuple[_LineKind, Pair]]:
    """The points of a curve's theory, each with its kind. Values between two points are of the kind of the first."""
    approximation = _LineKind(f"{chart.line_names[0]} (approximation)", dashes="--", marker="x")
    theory = approximation._replace(name=chart.line_names[0])
    if any(other.approximate_at for other in chart.curves):
        theory = theory._replace(dashes="-.", marker="+")
    kind_at = {x: theory for x, _ in curve.theory}
    kind_at |= {x: approximation for x in curve.approximate_at if x in kind_at}
    kind = theory
    for x, y in curve.theory_line or curve.theory:
        kind = kind_at.get(x, kind)
        yield kind, (x, y)


def _can_draw(chart: Chart, y: float) -> bool:
    if chart.log_y:
        return y > 0
    return not math.isnan(y)


def _key(chart: Chart) -> list[Artist]:
    """The legend's entries that say what the kinds of line and mark mean."""
    measured = [measurement for curve in chart.curves for measurement in curve.measured]
    entries: list[Artist] = []
    if measured and chart.over_runs:
        entries.append(Patch(color="grey", alpha=0.3, linewidth=0, label="95% interval of the mean over runs"))
    if measured and not chart.band:
        entries.append(_key_entry("simulated, with 95% interval", dashes=_joining_dashes(measured), marker="o"))
    longest_piece: dict[_LineKind, int] = {}
    for curve in chart.curves[:MOST_CURVES]:
        for kind, line in _theory_lines(chart, curve).items():
            longest_piece[kind] = max(longest_piece.get(kind, 0), *map(len, line))
    for kind, length in longest_piece.items():
        if length > 1:
            entries.append(_key_entry(kind.name, dashes=kind.dashes))
        else:
            entries.append(_key_entry(kind.name, marker=kind.marker))
    if chart.log_y and any(measurement.value == 0 for measurement in measured):
        entries.append(_key_entry("no errors: upper bound", marker="v"))
    if any(curve.marks for curve in chart.curves):
        entries.append(Line2D([], [], color="grey", label="crossing, with 95% interval", marker="d", linewidth=2))
    return entries


def _key_entry(label: str, *, dashes: str = "", marker: str = "") -> Line2D:
    return Line2D([], [], color="grey", label=label, ls=dashes, marker=marker, fillstyle="none")
