"""A sweep's result, as the object that `--json` prints and as the table `points.csv`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cophase.sweeps.grid import Grid, cell
from cophase.sweeps.power_axes import POWER_AXES
from cophase.sweeps.progress import PointProgress
from cophase.sweeps.stopping import with_room_for_a_bad_run
from cophase.theories import approximate
from cophase_core.files.export import csv_rows
from cophase_fusion.scoring.tally import report

FORMAT = 1
Result = dict[str, Any]


def result_of(grid: Grid, progresses: Sequence[PointProgress]) -> Result:
    """It holds no times, so equal sweeps give equal results."""
    return {
        "format": FORMAT,
        "description": grid.points[0].scenario.description,
        "finished": all(progress.stopped for progress in progresses),
        "keys": list(grid.points[0].values),
        "scenario": grid.data,
        "notes": grid.notes,
        "warnings": grid.warnings,
        **({"axis": grid.rules.axis} if grid.rules.axis else {}),
        "points": [_point(progress) for progress in progresses],
    }


def _point(progress: PointProgress) -> dict[str, Any]:
    point, counts = progress.point, progress.counts
    tally, tallies = counts.tallies.get(point.metric), counts.tallies
    if point.sampling.draws and point.sampling.many_runs and point.sampling.first_blocks:
        tallies = {name: with_room_for_a_bad_run(own) for name, own in tallies.items()}
    return {
        "values": point.values,
        "axes": point.axes,
        "blocks": counts.blocks,
        **({"runs": counts.steps} if point.sampling.many_runs else {}),
        "settle_blocks": point.sampling.settle_blocks,
        "stopped": progress.stopped or "unfinished",
        "metric": point.metric,
        "upper_bound": bool(tally and tally.trials and tally.is_bounded and not tally.errors),
        "metrics": report(tallies),
        "theory": counts.theory,
        "approximate": sorted(approximate(point.settings.scheme.kind) & counts.theory.keys()),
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
    row |= {name: point["axes"].get(name, "") for name in POWER_AXES}
    row |= {"runs": point.get("runs", 1), "settle_blocks": point["settle_blocks"]}
    return row | {"approximate": " ".join(f"{name}_theory" for name in point["approximate"])}


def csv_table(rows: Sequence[Mapping[str, Any]]) -> bytes:
    """Rows that all have the same keys."""
    columns = [[key, *(row[key] for row in rows)] for key in rows[0]]
    return csv_rows(columns).encode(errors="replace")
