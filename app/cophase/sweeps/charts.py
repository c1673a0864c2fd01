"""What a chart shows, as numbers and names, and the chart of a sweep's metric."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cophase.sweeps.labels import CASE, cell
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


class Measurement(NamedTuple):
    """A measured value with its 95% interval, at its place on the x axis."""

    x: Any
    value: float
    low: float
    high: float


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
    keys = _Keys(result)
    x, along = keys.choose_axis(x or result.get("axis"))
    places = [_place_of(point, x) for point in points]
    is_ordered = x in POWER_AXES or x in keys.numeric
    if not is_ordered:
        places = [plain_text(cell(place), 24) for place in places]
    elif shifts is not None:
        places = [place + shift for place, shift in zip(places, shifts, strict=True)]
    placed = list(map(_Placed, points, places))
    if along in keys.numeric:
        placed.sort(key=lambda each: each.point["values"][along])

    log_x = is_ordered and not x.endswith("_db") and _spans_decades(places)
    theory_key = theory_key or metric
    smoother = Smoother(result, along, (theory_key, f"{theory_key}_exact"), x, log_x)
    curves = _curves(smoother, metric, _grouped(placed, keys.between_curves(x, along)))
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


class _Keys:
    """The varied keys of a sweep's result, and what each does in a chart."""

    def __init__(self, result: Json) -> None:
        self._points = result["points"]
        self._counts: dict[str, int] = {}
        """Of each key's distinct values."""
        self.numeric: list[str] = []
        for key in result["keys"]:
            values = {cell(point["values"][key]): point["values"][key] for point in self._points}
            self._counts[key] = len(values)
            if all(type(value) in (int, float) for value in values.values()):
                self.numeric.append(key)

    def choose_axis(self, wanted: str | None) -> tuple[str, str]:
        """The x axis, and the varied key along which each curve runs. They differ only for an axis of power."""
        varied = [key for key in self.numeric if self._counts[key] > 1]
        longest = max(varied or self._counts, key=lambda key: self._counts[key])
        x = wanted or longest
        if x not in POWER_AXES:
            return x, x
        if not all(x in point.get("axes", ()) for point in self._points):
            return longest, longest
        if _DATA_SNR in varied:
            return x, _DATA_SNR
        return x, longest

    def between_curves(self, x: str, along: str) -> list[str]:
        """The keys whose values tell the curves apart. On an axis of power, no curve joins named values."""
        varied = [key for key, count in self._counts.items() if count > 1]
        if x != along and along not in self.numeric:
            return varied
        return [key for key in varied if key != along]


def _place_of(point: Json, x: str) -> Any:
    if x in POWER_AXES:
        return point["axes"][x]
    return point["values"][x]


def _grouped(placed: Sequence[_Placed], keys: Sequence[str]) -> dict[str, list[_Placed]]:
    """The points that share their values of some keys, by the label of their curve."""
    groups: dict[tuple[str, ...], list[_Placed]] = {}
    for each in placed:
        values = tuple(cell(each.point["values"][key]) for key in keys)
        groups.setdefault(values, []).append(each)
    return {", ".join(map(named, keys, values)): group for values, group in groups.items()}


def _is_logarithmic(axis: Axis, curves: Sequence[Curve]) -> bool:
    values = [measurement.value for curve in curves for measurement in curve.measured]
    if axis == "squares":
        return all(value > 0 for value in values)
    return axis in ("errors", "costs") and all(0 <= value <= 1 for value in values)


def named(key: str, value: str) -> str:
    if key == CASE:
        return value
    return f"{key.removeprefix('scheme.').removeprefix('channel.')} = {value}"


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
