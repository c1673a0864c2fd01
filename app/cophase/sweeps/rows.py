"""A sweep's points, crossings and differences as flat rows, for CSV files and data frames."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from cophase.sweeps.curves import Json
from cophase.sweeps.labels import cell
from cophase.sweeps.power_axes import POWER_AXES
from cophase.sweeps.stored_points import approximations
from cophase_core.config.sweep import ROUND_AXES
from cophase_core.files.export import csv_rows

Row = dict[str, Any]
"""A cell that has no value is None."""

ANSWERS = frozenset({"crossings", "differences", "curves"})
"""The lists that a result has beside its points, if it was asked for them."""


def sweep_rows(result: Json, table: str) -> list[Row]:
    """The rows of `points`, `curves`, `crossings` or `differences`. They all have the same keys."""
    if table == "crossings":
        names = dict.fromkeys(name for crossing in result[table] for name in crossing["metrics"])
        return [_crossing_row(crossing, names) for crossing in result[table]]
    if table == "differences":
        return [_difference_row(difference) for difference in result[table]]
    if table == "curves":
        return [row for curve in result[table] for name in curve["metrics"] for row in _curve_rows(curve, name)]
    points = result["points"]
    names = dict.fromkeys([point["metric"] for point in points] + [name for p in points for name in p["metrics"]])
    return [_point_row(result, point, names) for point in points]


def metric_columns(name: str, metrics: Json, theory: Json) -> Row:
    """The columns of one metric of a point or a segment."""
    measured = metrics.get(name, {})
    row = {name: measured.get("value")}
    row |= {f"{name}_{part}": measured.get(part) for part in ("low", "high", "stderr", "errors", "trials")}
    return row | {f"{name}_theory": theory.get(name), f"{name}_exact": theory.get(f"{name}_exact")}


def _point_row(result: Json, point: Json, metrics: Iterable[str]) -> Row:
    row = dict(point["values"])
    row |= {"blocks": point["blocks"], "stopped": point["stopped"], "upper_bound": point["upper_bound"]}
    for name in metrics:
        row |= metric_columns(name, point["metrics"], point["theory"])
    row |= {name: point.get("axes", {}).get(name) for name in POWER_AXES}
    row |= {"runs": point.get("runs", 1), "settle_blocks": point.get("settle_blocks", 0)}
    row["approximate"] = " ".join(f"{name}_theory" for name in sorted(approximations(result, point)))
    return row | {"trends": " ".join(point.get("trends", ()))}


def _curve_rows(curve: Json, metric: str) -> Iterator[Row]:
    """A row for each bin of one metric's learning curve."""
    band = curve["metrics"][metric]
    for index in range(len(curve["round"])):
        row = {**curve["values"], "metric": metric}
        row |= {key: curve[key][index] for key in (*ROUND_AXES, "from_round", "to_round")}
        yield row | {key: column[index] for key, column in band.items()}


def _crossing_row(crossing: Json, metrics: Iterable[str]) -> Row:
    row = dict(crossing["curve"])
    row |= {key: crossing[key] for key in ("metric", "target", "axis", "status", "value", "low", "high")}
    row |= {name: crossing["metrics"].get(name) for name in metrics}
    return row | {"note": crossing["note"]}


def _difference_row(difference: Json) -> Row:
    return dict(difference["values"]) | {
        key: difference[key] for key in ("metric", "value", "low", "high", "paired", "blocks")
    }


def sweep_csv(result: Json, table: str) -> bytes:
    """One of those tables as a CSV file. Settings are written as they would be typed."""
    rows = sweep_rows(result, table)
    for row in rows:
        for key, value in row.items():
            if key in result["keys"] or isinstance(value, bool):
                row[key] = cell(value)
            elif value is None:
                row[key] = ""
    return csv_table(rows)


def csv_table(rows: Sequence[Mapping[str, Any]]) -> bytes:
    """A CSV file of rows that all have the same keys."""
    if not rows:
        return b""
    columns = [[key, *(row[key] for row in rows)] for key in rows[0]]
    return csv_rows(columns).encode(errors="replace")
