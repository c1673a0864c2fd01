"""Learning curves as a chart and as a short table."""

import math
from bisect import bisect_right
from collections.abc import Sequence

from cophase.sweeps.answer_tables import INTERVAL, Table, number_cell
from cophase.sweeps.charts import Chart, Curve, Measurement, curve_label, is_logarithmic
from cophase.sweeps.curves import Json, is_against_rounds, layout_of
from cophase.sweeps.labels import cell
from cophase.sweeps.learning_curves import Place, places_of
from cophase_core.files.report import counted
from cophase_core.metrics import Declarations

_AXIS_TITLES = {
    "round": "Round",
    "elapsed_s": "Emulated time (s)",
    "energy": "Transmit energy of all sensors so far, over N0",
}
_MOST_UNEQUAL = 16
"""If one curve is so many times longer than another, the x axis is logarithmic."""
_COLUMNS = 4
_ROUNDING = 1e-6
"""Energies that are equal by design differ by up to this share, as samples have 24 bits."""


def learning_chart(result: Json, metric: str) -> Chart:
    """One metric against the sweep's axis of rounds, with a curve in a band for each point."""
    layout = layout_of(result)
    measured = {index: curve for index, curve in enumerate(result["curves"]) if metric in curve["metrics"]}
    shown = {index: curve for index, curve in measured.items() if any(curve["energy"]) or layout.x != "energy"}
    title = ""
    if not shown:
        shown = measured
    if len(shown) < len(measured):
        title = f"without {counted(len(measured) - len(shown), 'curve')} on which no energy is spent"
    curves = [
        Curve(curve_label(layout.curve_of(curve)), _measurements(curve, metric, layout.x), style=index)
        for index, curve in shown.items()
    ]
    starts = [curve[layout.x][0] for curve in shown.values()]
    ends = [curve[layout.x][-1] for curve in shown.values()]
    declarations = Declarations.stored_in(result)
    axis = declarations.axis(metric)
    return Chart(
        x_label=_AXIS_TITLES[layout.x],
        y_label=declarations.title(metric),
        curves=curves,
        log_y=is_logarithmic(axis, curves),
        log_x=min(starts, default=0) > 0 and max(ends) > _MOST_UNEQUAL * min(ends),
        title=title,
        band=True,
        over_runs=True,
        unit_y=axis == "unit",
    )


def _measurements(curve: Json, metric: str, axis: str) -> list[Measurement]:
    """A curve's bins. One in which the metric was not measured is NaN, which breaks the line."""
    return [
        Measurement(*place or (x, math.nan, math.nan, math.nan))
        for x, place in zip(curve[axis], places_of(curve, metric, axis), strict=True)
    ]


def curves_table(result: Json, metric: str) -> Table:
    """Each curve at a few places that all curves reach, so that they compare at an equal round, time or energy."""
    axis = "round"
    if is_against_rounds(result):
        axis = result["axis"]
    keys = result["keys"]
    stops = _stops([curve[axis] for curve in result["curves"]])
    rows = []
    for curve in result["curves"]:
        places = [_last_until(stop, curve, metric, axis) for stop in stops]
        row = [cell(curve["values"][key]) for key in keys]
        row += [number_cell(place and place.value) for place in places]
        row.append(_interval(places[-1]))
        rows.append(row)
    headings = [*keys, *(f"{axis} {_stop_text(stop, axis)}" for stop in stops), f"{INTERVAL} of the last"]
    return Table(f"{metric} against {axis}, as the mean over runs", headings, rows, first_number=len(keys))


def _stops(axes: Sequence[Sequence[float]]) -> list[float]:
    """Evenly spaced bins of the shortest curve that moves along the axis at all."""
    moving = [places for places in axes if places[-1]]
    shortest = min(moving or axes, key=lambda places: places[-1])
    ends = [math.ceil(len(shortest) * column / _COLUMNS) for column in range(1, _COLUMNS + 1)]
    return list(dict.fromkeys(shortest[end - 1] for end in ends))


def _last_until(stop: float, curve: Json, metric: str, axis: str) -> Place | None:
    """The curve's last bin that lies no further along the axis than the stop."""
    reached = bisect_right(curve[axis], stop * (1 + _ROUNDING))
    if not reached:
        return None
    return places_of(curve, metric, axis)[reached - 1]


def _stop_text(stop: float, axis: str) -> str:
    if axis == "round":
        return f"{stop:.12g}"
    return number_cell(stop)


def _interval(place: Place | None) -> str:
    if place is None:
        return ""
    return f"{number_cell(place.low)} to {number_cell(place.high)}"
