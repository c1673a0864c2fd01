"""What a chart shows, as numbers and names, and the chart of a sweep's metric."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cophase.sweeps.curves import Json, layout_of
from cophase.sweeps.labels import CASE, cell
from cophase.sweeps.stored_points import approximations
from cophase.sweeps.theory_lines import Knot, Smoother
from cophase_core.metrics import OF_THE_BILL, Axis, Declarations
from cophase_core.text import printable

Pair = tuple[Any, float]

MOST_CURVES = 24
KEY_TITLES = {
    "channel.data_snr_db": "Data SNR of one sensor (dB)",
    "channel.pilot_snr_db": "Pilot SNR (dB)",
    "channel.block_period_s": "Block period (s)",
    "channel.center_distance_m": "Distance to the center (m)",
    "channel.tx_power_dbm": "Transmit power of one sensor (dBm)",
    "ebn0_db": "Eb/N0 of all sensors together (dB)",
    "total_snr_db": "Total transmit power over N0 (dB)",
    "sensors": "Sensors",
    "scheme.pilot_symbols": "Pilot symbols per block",
    "scheme.data_symbols": "Data symbols per block",
}


class Measurement(NamedTuple):
    """A measured value with its 95% interval, at its place on the x axis."""

    x: Any
    value: float
    low: float
    high: float


class Mark(NamedTuple):
    """Where a curve crosses a level, with the 95% interval of that x. An end that is None is open."""

    x: float
    y: float
    low: float | None
    high: float | None


class Level(NamedTuple):
    """A horizontal line that the curves are held against."""

    y: float
    label: str


class _Placed(NamedTuple):
    """A sweep's point with its place on the x axis."""

    point: Json
    x: Any


@dataclass
class Curve:
    """The measurements of one case, with its theory."""

    label: str
    measured: list[Measurement] = field(default_factory=list)
    theory: list[Pair] = field(default_factory=list)
    exact: list[Pair] = field(default_factory=list)
    approximate_at: list[Any] = field(default_factory=list)
    """The x at which `theory` is an approximation. That is all or none, unless the scheme changes along x."""
    theory_line: list[Pair] = field(default_factory=list)
    """What is drawn for `theory`, if not its own points: it has more between them, and NaN where no formula applies."""
    exact_line: list[Pair] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    style: int | None = None
    """Picks its colour and marker. By default its place in the chart does."""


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
    over_runs: bool = False
    """Whether such a line is a mean over runs, round by round. It breaks wherever a value is NaN or cannot be shown."""
    line_names: tuple[str, str] = ("theory", "exact")
    unit_y: bool = False
    """Whether the y axis is linear from 0 to 1, whatever was measured."""
    from_zero: bool = False
    """Whether a linear y axis starts at 0, so that a constant's rounding errors are not blown up to fill it."""
    caps: bool = False
    """Whether each interval's ends are marked, to show where several at one x cover each other."""
    levels: list[Level] = field(default_factory=list)
    conditions: list[str] = field(default_factory=list)
    """Sentences to print under the legend."""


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
    layout = layout_of(result, x)
    x = layout.x
    places = [layout.place_of(point) for point in points]
    if not layout.is_ordered:
        places = [plain_text(cell(place), 24) for place in places]
    elif shifts is not None:
        places = [place + shift for place, shift in zip(places, shifts, strict=True)]
    groups = {}
    for indices in layout.curves(points):
        label = curve_label(layout.curve_of(points[indices[0]]))
        groups[label] = [_Placed(points[index], places[index]) for index in indices]

    log_x = layout.is_ordered and not x.endswith("_db") and _spans_decades(places)
    theory_key = theory_key or metric
    smoother = Smoother(result, layout.along, (theory_key, f"{theory_key}_exact"), x, log_x)
    curves = _curves(smoother, metric, groups)
    declarations = Declarations.stored_in(result)
    axis = declarations.axis(metric)
    return Chart(
        x_label=KEY_TITLES.get(x, x),
        y_label=declarations.title(metric),
        curves=curves,
        log_y=is_logarithmic(axis, curves),
        log_x=log_x,
        unit_y=axis == "unit",
        from_zero=metric in OF_THE_BILL,
    )


def is_logarithmic(axis: Axis, curves: Sequence[Curve]) -> bool:
    """Whether the y axis of these curves is logarithmic."""
    values = [each.value for curve in curves for each in curve.measured if not math.isnan(each.value)]
    if axis == "squares":
        return all(value > 0 for value in values)
    return axis in ("errors", "costs") and all(0 <= value <= 1 for value in values)


def named(key: str, value: str) -> str:
    if key == CASE:
        return value
    return f"{key.removeprefix('scheme.').removeprefix('channel.')} = {value}"


def curve_label(values: Json) -> str:
    """The values that tell a curve from the others, in words."""
    return ", ".join(named(key, cell(value)) for key, value in values.items())


def plain_text(text: str, most: int) -> str:
    """Users' text, cut short and kept from being read as TeX."""
    text = printable(text)
    if len(text) > most:
        text = text[: most - 1] + "…"
    return text.replace("$", r"\$")


def _curves(smoother: Smoother, metric: str, groups: dict[str, list[_Placed]]) -> list[Curve]:
    """A curve for each group of points that has anything to show."""
    theory_key, exact_key = smoother.names
    curves = []
    knots = []
    for label, placed in groups.items():
        curve = Curve(
            label,
            measured=[
                measurement_at(x, point["metrics"][metric]) for point, x in placed if point["metrics"].get(metric)
            ],
            theory=[(x, point["theory"][theory_key]) for point, x in placed if theory_key in point["theory"]],
            exact=[(x, point["theory"][exact_key]) for point, x in placed if exact_key in point["theory"]],
            approximate_at=[x for point, x in placed if theory_key in approximations(smoother.result, point)],
        )
        if curve.measured or curve.theory or curve.exact:
            curves.append(curve)
            knots.append([Knot(point["values"], x, point["theory"]) for point, x in placed])
    for curve, line in zip(curves, smoother.filled(knots[:MOST_CURVES]), strict=False):
        curve.theory_line = [(knot.place, knot.theory.get(theory_key, math.nan)) for knot in line]
        curve.exact_line = [(knot.place, knot.theory.get(exact_key, math.nan)) for knot in line]
    return curves


def measurement_at(x: Any, metric: Json) -> Measurement:
    """A metric as a result reports it, at a place on the x axis."""
    return Measurement(x, metric["value"], metric["low"], metric["high"])


def _spans_decades(places: Sequence[float]) -> bool:
    """Whether the places are spread more evenly on a logarithmic axis."""
    spread = sorted(set(places))
    wide = len(spread) > 2 and spread[0] > 0 and spread[-1] >= 16 * spread[0]
    return wide and spread[(len(spread) - 1) // 2] < spread[-1] / 3.9
