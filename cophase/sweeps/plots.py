"""Charts of measurements beside theory. They use no pyplot, so they need no display and share no state."""

import io
import math
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from cophase.sweeps.grid import CASE, cell
from cophase_core.phrases import printable

Pair = tuple[Any, float]

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222", "#8c6d31", "#7b3294")
_MARKERS = "osD^PXh*"
_MOST_CURVES = 24
_SUCCESS_RATES = ("pd", "pilot_detection_rate", "identification_rate")
NAMES = {
    "channel.data_snr_db": "Data SNR of one sensor (dB)",
    "channel.pilot_snr_db": "Pilot SNR (dB)",
    "sensors": "Sensors",
    "ser": "Symbol error rate",
    "vector_ser": "Vector error rate",
    "ber": "Bit error rate",
    "corruption_rate": "Share of corrupted blocks",
    "word_error_rate": "Word error rate",
    "iterations": "Mean iterations",
    "pd": "Probability of detection",
    "pf": "Probability of false alarm",
    "risk": "Risk",
    "pilot_detection_rate": "Pilot detection rate",
    "identification_rate": "Identification rate",
}


@dataclass
class Curve:
    label: str
    measured: list[tuple[Any, float, float, float]] = field(default_factory=list)
    """x, the value, and the ends of its 95% interval."""
    theory: list[Pair] = field(default_factory=list)
    exact: list[Pair] = field(default_factory=list)


@dataclass
class Chart:
    x_label: str
    y_label: str
    curves: list[Curve]
    log_y: bool = True
    log_x: bool = False
    title: str = ""
    band: bool = False
    """Whether measurements are dense, and so drawn as a line in a band."""
    line_names: tuple[str, str] = ("theory", "exact")


def sweep_chart(result: Mapping[str, Any], metric: str, x: str | None = None) -> Chart:
    """One metric of a sweep against the key `x`, with a curve for each combination of the other keys.

    By default `x` is the numeric key with the most values.
    """
    points = result["points"]
    axes = {key: {cell(p["values"][key]): p["values"][key] for p in points} for key in result["keys"]}
    numeric = [key for key, values in axes.items() if all(type(v) in (int, float) for v in values.values())]
    x = x or max([key for key in numeric if len(axes[key]) > 1] or axes, key=lambda key: len(axes[key]))
    others = [key for key in axes if key != x and len(axes[key]) > 1]
    curves: dict[tuple[str, ...], Curve] = {}
    for point in sorted(points, key=lambda point: point["values"][x] if x in numeric else 0):
        values = tuple(cell(point["values"][key]) for key in others)
        curve = curves.setdefault(values, Curve(", ".join(map(named, others, values))))
        at = point["values"][x] if x in numeric else _text(cell(point["values"][x]), 24)
        if found := point["metrics"].get(metric):
            curve.measured.append((at, found["value"], found["low"], found["high"]))
        for line, key in ((curve.theory, metric), (curve.exact, f"{metric}_exact")):
            if key in point["theory"]:
                line.append((at, point["theory"][key]))
    shown = [curve for curve in curves.values() if curve.measured or curve.theory or curve.exact]
    is_error_rate = metric not in _SUCCESS_RATES and all(0 <= m[1] <= 1 for c in shown for m in c.measured)
    spread = sorted(axes[x].values()) if x in numeric else []
    log_x = (
        len(spread) > 2
        and spread[0] > 0
        and spread[-1] >= 16 * spread[0]
        and spread[(len(spread) - 1) // 2] < spread[-1] / 3.9
    )
    return Chart(NAMES.get(x, x), NAMES.get(metric, metric), shown, is_error_rate, log_x and not x.endswith("_db"))


def draw(charts: Sequence[Chart], title: str = "") -> Figure:
    """Charts two abreast, each with its legend below it."""
    columns = min(len(charts), 2)
    rows = math.ceil(len(charts) / columns)
    legend_rows = max(min(len(chart.curves), _MOST_CURVES) + 4 for chart in charts) // 2
    figure = Figure(figsize=(6.4 * columns, (4.2 + 0.19 * legend_rows) * rows), layout="constrained")
    for index, chart in enumerate(charts, 1):
        _draw_chart(figure.add_subplot(rows, columns, index), chart)
    if title:
        figure.suptitle(textwrap.fill(_text(" ".join(title.split()), 220), 76 * columns), fontsize=10)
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
    curves = chart.curves[:_MOST_CURVES]
    handles = [_draw_curve(axes, chart, curve, index) for index, curve in enumerate(curves)]
    heights = [m[1] or m[3] for curve in curves for m in curve.measured if m[3] > 0]
    if chart.log_y and heights:
        axes.set_yscale("log")
        bottom, top = axes.get_ylim()
        # Theory may fall far below anything measured. A line that lies wholly below, as a floor does, gets more room.
        tops = [max(y for _, y in line) for curve in curves for line in (curve.theory, curve.exact) if line]
        lowest = min([min(heights) / 30, *(y / 2 for y in tops if y > min(heights) / 1e4)])
        axes.set_ylim(max(bottom, lowest), min(top, max(1.2, 2 * max(heights))))
    places = [m[0] for curve in curves for m in curve.measured]
    if chart.log_x:
        axes.set_xscale("log")
    elif places and all(isinstance(place, int) for place in places):
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    left_out = f"the first {len(curves)} of {len(chart.curves)} curves" if len(curves) < len(chart.curves) else ""
    axes.set(xlabel=_text(chart.x_label, 80), ylabel=_text(chart.y_label, 60))
    axes.set_title(_text(chart.title or left_out, 80), fontsize=10)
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
    for line, dashes in ((curve.theory, "--"), (curve.exact, "-")):
        if pairs := [pair for pair in line if pair[1] > 0 or not chart.log_y]:
            style: dict[str, Any] = {"linestyle": dashes}
            if not ordered or len(pairs) == 1:
                style = {"linestyle": "", "marker": "_" if dashes == "-" else "x", "markersize": 12}
            axes.plot(*zip(*pairs, strict=True), color=colour, linewidth=1.2, **style)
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
    return Line2D([], [], color=colour, label=_text(curve.label, 90), **look)


def _key(chart: Chart) -> list[Line2D]:
    """What the kinds of line and mark mean."""
    measured = [m for curve in chart.curves for m in curve.measured]
    ordered = not any(isinstance(m[0], str) for m in measured)
    kinds: list[tuple[object, str, str, str]] = [
        (measured and not chart.band, "simulated, with 95% interval", "", "o"),
        (any(curve.theory for curve in chart.curves), chart.line_names[0], *(("--", "") if ordered else ("", "x"))),
        (any(curve.exact for curve in chart.curves), chart.line_names[1], "-", ""),
        (chart.log_y and any(m[1] == 0 for m in measured), "no errors: upper bound", "", "v"),
    ]
    return [
        Line2D([], [], color="grey", label=name, ls=line, marker=mark, fillstyle="none")
        for present, name, line, mark in kinds
        if present
    ]


def named(key: str, value: str) -> str:
    return value if key == CASE else f"{key.removeprefix('scheme.').removeprefix('channel.')} = {value}"


def _text(text: str, most: int) -> str:
    """Users' text, cut short and kept from being read as TeX."""
    text = printable(text)
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")
