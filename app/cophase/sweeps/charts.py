"""What a chart shows, as numbers and names, and the chart of a sweep's metric."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from cophase.sweeps.grid import CASE, cell
from cophase.sweeps.power_axes import POWER_AXES
from cophase.sweeps.stored_points import Json, approximations
from cophase.sweeps.theory_lines import Knot, Smoother
from cophase_core.metrics import Axis, Declarations
from cophase_core.text import printable

Pair = tuple[Any, float]

MOST_CURVES = 24
_DATA_SNR = "channel.data_snr_db"
KEY_TITLES = {
    "channel.data_snr_db": "Data SNR of one sensor (dB)",
    "channel.pilot_snr_db": "Pilot SNR (dB)",
    "channel.block_period_s": "Block period (s)",
    "ebn0_db": "Eb/N0 of all sensors together (dB)",
    "total_snr_db": "Total transmit power over N0 (dB)",
    "sensors": "Sensors",
    "scheme.pilot_symbols": "Pilot symbols per block",
    "scheme.data_symbols": "Data symbols per block",
}


@dataclass
class Curve:
    """The measurements of one case, with its theory."""

    label: str
    measured: list[tuple[Any, float, float, float]] = field(default_factory=list)
    """x, the value, and the ends of its 95% interval."""
    theory: list[Pair] = field(default_factory=list)
    exact: list[Pair] = field(default_factory=list)
    approximate_at: list[Any] = field(default_factory=list)
    """The x at which `theory` is an approximation. That is all or none, unless the scheme changes along x."""
    theory_line: list[Pair] = field(default_factory=list)
    """What is drawn for `theory`, if not its own points: it has more between them, and NaN where no formula applies."""
    exact_line: list[Pair] = field(default_factory=list)


@dataclass
class Chart:
    """Curves on one pair of axes."""

    x_label: str
    y_label: str
    curves: list[Curve]
    log_y: bool = True
    log_x: bool = False
    title: str = ""
    band: bool = False
    """Whether measurements are dense, and so drawn as a line in a band."""
    line_names: tuple[str, str] = ("theory", "exact")
    unit_y: bool = False
    """Whether the y axis is linear from 0 to 1, whatever was measured."""


def sweep_chart(
    result: Json,
    metric: str,
    x: str | None = None,
    *,
    shifts: Sequence[float] | None = None,
    theory_key: str | None = None,
) -> Chart:
    """One metric of a sweep against `x`, with a curve for each combination of the other keys.

    `x` is a varied key, `ebn0_db` or `total_snr_db`. By default it is the sweep's `axis`, or else the
    numeric key with the most values. Along a continuous key, theory is also worked out between the points.

    That needs each point's `values` and `theory` as the sweep gave them, though `result["points"]` may be
    any subset. So to move the axis, pass `shifts`: what to add to x, for each of those points in order.
    To draw another name of the theory than the metric's, such as `ber_bound`, pass it as `theory_key`.
    """
    points = result["points"]
    axes = {key: {cell(p["values"][key]): p["values"][key] for p in points} for key in result["keys"]}
    numeric = [key for key, values in axes.items() if all(type(v) in (int, float) for v in values.values())]
    varied = [key for key in numeric if len(axes[key]) > 1]
    along = max(varied or axes, key=lambda key: len(axes[key]))
    x = x or result.get("axis") or along
    if x not in POWER_AXES:
        along = x
    elif not all(x in point.get("axes", ()) for point in points):
        x = along
    elif _DATA_SNR in varied:
        along = _DATA_SNR

    places = [point["axes" if x in POWER_AXES else "values"][x] for point in points]
    ordered = x in POWER_AXES or x in numeric
    if not ordered:
        places = [plain_text(cell(place), 24) for place in places]
    elif shifts is not None:
        places = [place + shift for place, shift in zip(places, shifts, strict=True)]
    others = [key for key in axes if len(axes[key]) > 1 and (key != along or (x != along and along not in numeric))]
    groups: dict[tuple[str, ...], list[tuple[Json, Any]]] = {}
    for pair in sorted(
        zip(points, places, strict=True), key=lambda p: p[0]["values"][along] if along in numeric else 0
    ):
        groups.setdefault(tuple(cell(pair[0]["values"][key]) for key in others), []).append(pair)

    log_x = ordered and not x.endswith("_db") and _spans_decades(places)
    smoother = Smoother(result, along, (theory_key or metric, f"{theory_key or metric}_exact"), x, log_x)
    curves = _curves(smoother, metric, {", ".join(map(named, others, key)): own for key, own in groups.items()})
    declarations = Declarations.stored_in(result)
    axis = declarations.axis(metric)
    return Chart(
        x_label=KEY_TITLES.get(x, x),
        y_label=declarations.title(metric),
        curves=curves,
        log_y=_is_logarithmic(axis, curves),
        log_x=log_x,
        unit_y=axis == "unit",
    )


def _is_logarithmic(axis: Axis, curves: Sequence[Curve]) -> bool:
    values = [value for curve in curves for _, value, _, _ in curve.measured]
    if axis == "squares":
        return all(value > 0 for value in values)
    return axis in ("errors", "costs") and all(0 <= value <= 1 for value in values)


def named(key: str, value: str) -> str:
    return value if key == CASE else f"{key.removeprefix('scheme.').removeprefix('channel.')} = {value}"


def plain_text(text: str, most: int) -> str:
    """Users' text, cut short and kept from being read as TeX."""
    text = printable(text)
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def _curves(smoother: Smoother, metric: str, groups: dict[str, list[tuple[Json, Any]]]) -> list[Curve]:
    """Of the groups of points, each with its place, that have anything to show."""
    curves, knots, names = [], [], smoother.names
    for label, placed in groups.items():
        found = [(at, point["metrics"][metric]) for point, at in placed if point["metrics"].get(metric)]
        measured = [(at, m["value"], m["low"], m["high"]) for at, m in found]
        theory, exact = ([(at, p["theory"][name]) for p, at in placed if name in p["theory"]] for name in names)
        if measured or theory or exact:
            rough = [at for point, at in placed if names[0] in approximations(smoother.result, point)]
            curves.append(Curve(label, measured, theory, exact, approximate_at=rough))
            knots.append([Knot(point["values"], at, point["theory"]) for point, at in placed])
    for curve, line in zip(curves, smoother.filled(knots[:MOST_CURVES]), strict=False):
        curve.theory_line, curve.exact_line = (
            [(k.place, k.theory.get(name, math.nan)) for k in line] for name in names
        )
    return curves


def _spans_decades(places: Sequence[float]) -> bool:
    """Whether the places are spread more evenly on a logarithmic axis."""
    spread = sorted(set(places))
    wide = len(spread) > 2 and spread[0] > 0 and spread[-1] >= 16 * spread[0]
    return wide and spread[(len(spread) - 1) // 2] < spread[-1] / 3.9
