"""A sweep's result, as the object that `--json` prints and as the table `points.csv`."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cophase.sweeps.grid import Grid, cell
from cophase.sweeps.schedule import Course
from fusion_center.folder import csv_cell
from fusion_center.tally import report

FORMAT = 1
Result = dict[str, Any]


def result_of(grid: Grid, courses: Sequence[Course]) -> Result:
    """It holds no times, so equal sweeps give equal results."""
    return {
        "format": FORMAT,
        "description": grid.points[0].scenario.description,
        "finished": all(course.stopped for course in courses),
        "keys": list(grid.points[0].values),
        "scenario": grid.data,
        "notes": grid.notes,
        "points": [_point(course) for course in courses],
    }


def _point(course: Course) -> dict[str, Any]:
    tally = course.standing.tallies.get(course.point.metric)
    return {
        "values": course.point.values,
        "blocks": course.standing.blocks,
        "stopped": course.stopped or "unfinished",
        "metric": course.point.metric,
        "upper_bound": bool(tally and tally.trials and tally.is_rate and not tally.errors),
        "metrics": report(course.standing.tallies),
        "theory": course.standing.theory,
    }


def points_csv(result: Result) -> bytes:
    points = result["points"]
    metrics = dict.fromkeys([point["metric"] for point in points] + [name for p in points for name in p["metrics"]])
    return csv_table([_row(point, metrics) for point in points])


def _row(point: Mapping[str, Any], metrics: Iterable[str]) -> dict[str, Any]:
    row = {key: cell(value) for key, value in point["values"].items()}
    row |= {"blocks": point["blocks"], "stopped": point["stopped"], "upper_bound": cell(point["upper_bound"])}
    for name in metrics:
        measured = point["metrics"].get(name, {})
        row[name] = measured.get("value", "")
        row |= {f"{name}_{part}": measured.get(part, "") for part in ("low", "high", "stderr", "errors", "trials")}
        row |= {
            f"{name}_theory": point["theory"].get(name, ""),
            f"{name}_exact": point["theory"].get(f"{name}_exact", ""),
        }
    return row


def csv_table(rows: Sequence[Mapping[str, Any]]) -> bytes:
    """Rows that all have the same keys."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        map(csv_cell, row) for row in [rows[0], *(r.values() for r in rows)]
    )
    return text.getvalue().encode(errors="replace")
