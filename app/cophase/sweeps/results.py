"""A sweep's result, as the object that `--json` prints."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from cophase.results import Trend
from cophase.sweeps.crossings import crossings_of, points_beside
from cophase.sweeps.differences import difference_notes, differences_of
from cophase.sweeps.file_passes import file_notes
from cophase.sweeps.grid import Grid
from cophase.sweeps.labels import at_point, describe
from cophase.sweeps.learning_curves import curve_notes, curve_of, first_crossings
from cophase.sweeps.progress import PointProgress
from cophase.sweeps.stopping import OFF_TARGET
from cophase.theories import approximate
from cophase_core.metrics import BATTERY_DAYS, CLIPPING
from cophase_core.schemes.memory import BATCHES_A_MEMORY, channel_memory_blocks
from cophase_fusion.runlog.scaling import MOST_CLIPPED
from cophase_fusion.scoring.tally import Tally, report, single_block_notes

FORMAT = 1
_MOST_TRENDS = 5
_SPARED_FOR_ANOTHER_TARGET = (
    "the points were measured for an earlier target, and those marked off_target only roughly; "
    "for narrower intervals at this one, raise --min-errors or choose another --out"
)
_SAME_LINKS = "every run begins at the start of the file of links, so a curve's band holds for those very links"
Result = dict[str, Any]


def result_of(grid: Grid, progresses: Sequence[PointProgress]) -> Result:
    """A sweep's result so far. It holds no times, so equal sweeps give equal results."""
    points = [_point(progress) for progress in progresses]
    tallies = [progress.counts.tallies for progress in progresses]
    result: Result = {
        "format": FORMAT,
        "description": grid.points[0].scenario.description,
        "finished": all(progress.stopped for progress in progresses),
        "keys": list(grid.points[0].values),
        "scenario": grid.data,
        "notes": [*grid.notes, *_omissions(progresses, points), *single_block_notes(grid.declarations.extra, tallies)],
        "warnings": [*grid.warnings, *trend_warnings(points)],
    }
    result["notes"] += file_notes([(progress.passes, progress.counts) for progress in progresses])
    result["notes"] += _clipping_notes(points)
    if grid.rules.axis:
        result["axis"] = grid.rules.axis
    result |= grid.declarations.stored_form() | {"points": points}
    if grid.has_curves:
        result["curves"] = [curve_of(each.point.values, each.counts.bins) for each in progresses if each.counts.bins]
    if grid.drawn_metric and any(point["metric"] != grid.drawn_metric for point in points):
        result["metric"] = grid.drawn_metric
    if grid.is_against_rounds:
        result["notes"] += curve_notes(result)
        if any(progress.passes.has_snapshots for progress in progresses):
            result["notes"].append(_SAME_LINKS)
    if grid.rules.target and grid.is_against_rounds:
        result["crossings"] = first_crossings(result, grid.rules.targets)
    elif grid.rules.target:
        result["crossings"] = crossings_of(result, grid.rules.targets)
    if grid.earlier_target and any(point["stopped"] == OFF_TARGET for point in points):
        result["notes"].append(_SPARED_FOR_ANOTHER_TARGET)
    if grid.rules.baseline:
        result["differences"] = differences_of(progresses, grid.rules.baseline)
        result["notes"] += difference_notes(result["differences"])
    return result


def _clipping_notes(points: Sequence[Result]) -> list[str]:
    """A note on the points whose `scale` is too small for an application's vectors."""
    measured = [point for point in points if CLIPPING in point["metrics"]]
    clipped = [point for point in measured if point["metrics"][CLIPPING]["value"] > MOST_CLIPPED]
    if not clipped:
        return []
    note = (
        f"scheme.scale clips most vectors to the sensors' power at {len(clipped):,} of {len(points):,} points, which "
        "biases the estimates; raise it to about twice `vector_rms`"
    )
    return [at_point(note, clipped[0]["values"])]


def beside_crossings(grid: Grid, progresses: Sequence[PointProgress]) -> list[PointProgress]:
    """The points on which a crossing may rest, by the counts at which each first stopped."""
    targets = grid.stopping_rules.targets
    if not targets:
        return []
    outline = grid.outline()
    for point, progress in zip(outline["points"], progresses, strict=True):
        point["metrics"] = report(progress.reported(progress.scouted))
    return [progresses[index] for index in sorted(points_beside(outline, targets))]


def _omissions(progresses: Sequence[PointProgress], points: Sequence[Mapping[str, Any]]) -> list[str]:
    notes = []
    of_all = f"of {len(points):,} points"
    learning = [point for progress, point in zip(progresses, points, strict=True) if progress.counts.history]
    if short := sum("trends" not in point for point in learning):
        notes.append(f"too few rounds and runs were counted to test for settling at {short:,} {of_all}")
    if uneven := sum(map(_lacks_battery_life, progresses)):
        problem = f"{BATTERY_DAYS} is left out at {uneven:,} {of_all}, as the sensors' energies differ by chance"
        notes.append(f"{problem}; --repeat measures it over whole runs")
    if old := sum(map(_lacks_its_history, progresses)):
        notes.append(f"{old:,} {of_all} were begun by an earlier release, and are not tested for settling")
    return notes


def _lacks_battery_life(progress: PointProgress) -> bool:
    """Whether any step of a point that has a battery was too short to show its life."""
    counts = progress.counts
    billed_blocks = counts.tallies.get(BATTERY_DAYS, Tally()).trials
    return bool(progress.point.scenario.power.battery_mwh and counts.tallies) and billed_blocks < counts.blocks


def _lacks_its_history(progress: PointProgress) -> bool:
    is_tested = progress.point.sampling.tests_trends(progress.point.settings)
    return is_tested and progress.counts.steps > 0 and progress.counts.history is None


def trend_warnings(points: Sequence[Mapping[str, Any]]) -> list[str]:
    """A warning for each of the first points that had not settled."""
    unsettled = [point for point in points if point.get("trends")]
    found = [_trend_warning(point) for point in unsettled[:_MOST_TRENDS]]
    if more := len(unsettled) - len(found):
        found.append(f"{more:,} more of the points had not settled; each lists its `trends`")
    return found


def _trend_warning(point: Mapping[str, Any]) -> str:
    name = point["metric"]
    if name not in point["trends"]:
        name = next(iter(point["trends"]))
    earlier = point["trends"][name]["earlier"]
    later = point["trends"][name]["later"]
    return (
        f"the point with {describe(point['values'])} had not settled after {point['settle_blocks']:,} blocks: "
        f"{name} was still {trend_of(point, name)}, from {earlier:.3g} to {later:.3g}; "
        "raise sweep.settle_blocks"
    )


def trend_of(point: Mapping[str, Any], name: str) -> str:
    """`rising` or `falling` if a point's metric had not settled, and otherwise empty."""
    trend = point.get("trends", {}).get(name)
    if not trend:
        return ""
    if trend["later"] > trend["earlier"]:
        return "rising"
    return "falling"


def _trends(progress: PointProgress) -> dict[str, Trend] | None:
    counts = progress.counts
    if counts.history is None:
        return None
    memory = channel_memory_blocks(progress.point.settings, is_locked=True)
    found = counts.history.trends(memory / BATCHES_A_MEMORY)
    for name, trend in (found or {}).items():
        if counts.tallies.get(name, Tally()).is_root:
            trend["earlier"] = math.sqrt(trend["earlier"])
            trend["later"] = math.sqrt(trend["later"])
    return found


def _point(progress: PointProgress) -> dict[str, Any]:
    point = progress.point
    counts = progress.counts
    tally = progress.watched_tally
    data: dict[str, Any] = {"values": point.values, "axes": point.axes, "blocks": counts.blocks}
    if point.sampling.many_runs:
        data["runs"] = counts.steps
    data["settle_blocks"] = point.sampling.settle_blocks
    metrics = report(progress.reported(counts))
    if _lacks_battery_life(progress):
        metrics.pop(BATTERY_DAYS, None)
    trends = _trends(progress)
    if trends is not None:
        data["trends"] = trends
    return data | {
        "stopped": progress.stopped or "unfinished",
        "metric": point.metric,
        "upper_bound": bool(tally.trials and tally.is_bounded and not tally.errors),
        "metrics": metrics,
        "theory": counts.theory,
        "approximate": sorted(approximate(point.settings.scheme.kind) & counts.theory.keys()),
    }
