"""The charts of a sweep as it is published: with its conditions, its crossings and its differences."""

from collections.abc import Iterator
from dataclasses import replace

from cophase.sweeps.answer_tables import baseline_label, target_label
from cophase.sweeps.charts import Chart, Level, Mark, curve_label, sweep_chart
from cophase.sweeps.conditions import conditions_of
from cophase.sweeps.curves import Json, is_against_rounds
from cophase.sweeps.learning_views import learning_chart


def leading_metrics(result: Json) -> list[str]:
    """The metrics that the sweep stopped on or has a target for. One that its curves were drawn for comes first."""
    asked = [*result["points"], *result.get("crossings", ())]
    if "metric" in result:
        asked.insert(0, result)
    return list(dict.fromkeys(each["metric"] for each in asked))


def answered_chart(result: Json, metric: str) -> Chart:
    """A metric's curves, with each target as a line and each crossing as a mark on it."""
    if is_against_rounds(result):
        chart = learning_chart(result, metric)
    else:
        chart = sweep_chart(result, metric)
    crossings = [crossing for crossing in result.get("crossings", ()) if crossing["metric"] == metric]
    for curve in chart.curves:
        curve.marks = [
            Mark(crossing["value"], crossing["target"], crossing["low"], crossing["high"])
            for crossing in crossings
            if crossing["value"] is not None and curve_label(crossing["curve"]) == curve.label
        ]
    chart.levels = list(dict.fromkeys(Level(each["target"], f"target: {target_label(each)}") for each in crossings))
    chart.conditions = conditions_of(result)
    return chart


def difference_chart(result: Json) -> Chart:
    """Each other curve minus the baseline's, in the colour that it has in the chart of the metric."""
    metric = result["differences"][0]["metric"]
    chart = sweep_chart({**result, "points": list(_as_points(result, metric))}, metric)
    styles = {curve.label: index for index, curve in enumerate(sweep_chart(result, metric).curves)}
    for curve in chart.curves:
        curve.style = styles.get(curve.label)
    conditions = conditions_of(result)
    if unpaired := sum(not difference["paired"] for difference in result["differences"]):
        conditions.append(f"{unpaired:,} of {len(result['differences']):,} differences are not paired.")
    else:
        conditions.append("Differences are paired, on the rounds or runs that both points have.")
    return replace(
        chart,
        y_label=f"{chart.y_label} minus the baseline's",
        log_y=False,
        unit_y=False,
        from_zero=False,
        caps=True,
        levels=[Level(0.0, f"baseline: {baseline_label(result)}")],
        conditions=conditions,
    )


def _as_points(result: Json, metric: str) -> Iterator[Json]:
    """The points with their differences in place of their metrics, and without theory."""
    by_values = {curve_label(difference["values"]): difference for difference in result["differences"]}
    for point in result["points"]:
        metrics = {}
        if difference := by_values.get(curve_label(point["values"])):
            metrics[metric] = difference
        yield point | {"metrics": metrics, "theory": {}, "approximate": []}
