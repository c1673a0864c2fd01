"""What a sweep shows: a bar with a time estimate in a terminal, plain lines in a pipe, and its points."""

import time
from collections.abc import Mapping
from datetime import timedelta
from typing import Any, Self

import click
from rich import progress
from rich.console import Console

from cophase.sweeps.answer_charts import leading_metrics
from cophase.sweeps.answer_tables import answer_tables
from cophase.sweeps.curves import is_against_rounds
from cophase.sweeps.labels import cell
from cophase.sweeps.learning_views import curves_table
from cophase.sweeps.power_axes import POWER_AXES
from cophase.sweeps.results import trend_of
from cophase.sweeps.time_left import Eta
from cophase_core.text import printable

_PLAIN_LINE_EVERY_S = 5
_MOST_ROWS = 200
_LONGEST_S = 1e9


class SweepProgress:
    """A sweep's progress and notes on standard error."""

    def __init__(self, prefix: str = "") -> None:
        self._prefix = prefix
        console = Console(stderr=True)
        columns = (progress.BarColumn(20), progress.TaskProgressColumn(), progress.TextColumn("{task.description}"))
        self._bar: progress.Progress | None = None
        if console.is_terminal:
            self._bar = progress.Progress(*columns, console=console, transient=True)
        self._line_at = 0.0

    def __enter__(self) -> Self:
        if self._bar:
            self._bar.add_task(self._prefix, total=1)
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def note(self, text: str) -> None:
        if self._bar:
            self._bar.console.out(f"note: {text}", highlight=False)
        else:
            click.echo(f"note: {text}", err=True)

    def show(self, eta: Eta) -> None:
        text = f"{self._prefix}{eta.finished}/{eta.points} points finished"
        if eta.seconds_left is not None:
            text += f", about {timedelta(seconds=round(min(eta.seconds_left, _LONGEST_S)))} left"
        if self._bar:
            self._bar.update(self._bar.task_ids[0], description=text, completed=eta.share)
        elif time.monotonic() >= self._line_at:
            if eta.share:
                text += f" ({eta.share:.0%} of the work is done)"
            click.echo(text, err=True)
            self._line_at = time.monotonic() + _PLAIN_LINE_EVERY_S


def print_points(result: Mapping[str, Any]) -> None:
    points = result["points"]
    metric = "/".join(dict.fromkeys(point["metric"] for point in points))
    axes = [name for name in POWER_AXES if name == result.get("axis")]
    heading = [*result["keys"], *axes, metric, "95% interval", "theory", "exact", "blocks", "runs", "stopped", "trend"]
    rows = [_cells(point, axes) for point in points[:_MOST_ROWS]]
    _print_columns(heading, rows)
    if len(points) > len(rows):
        click.echo(f"and {len(points) - len(rows):,} more in points.csv")
    if missed := sum(map(_misses_exact, points)):
        click.echo(
            f"note: `exact` lies outside the interval at {missed} of {len(points)} points. Chance does that to one "
            "point in twenty, and to several at once if they share a seed; to tell it from a bias, try another seed",
            err=True,
        )


def print_answers(result: Mapping[str, Any]) -> None:
    """The learning curves, the differences and the crossings. They come last, so that they stay on the screen."""
    tables = answer_tables(result)
    if is_against_rounds(result) and result["curves"]:
        tables.insert(0, curves_table(result, leading_metrics(result)[0]))
    for table in tables:
        click.echo(f"\n{printable(table.title)}:")
        _print_columns(table.headings, [[printable(text)[:40] for text in row] for row in table.rows[:_MOST_ROWS]])
        if len(table.rows) > _MOST_ROWS:
            click.echo(f"and {len(table.rows) - _MOST_ROWS:,} more in the CSV file")
        for text in table.notes[:_MOST_ROWS]:
            click.echo(f"note: {printable(text)}")


def _print_columns(heading: list[str], rows: list[list[str]]) -> None:
    """A table, without its empty columns."""
    columns = [column for column in zip(heading, *rows, strict=True) if any(column[1:])]
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())


def _misses_exact(point: Mapping[str, Any]) -> bool:
    found = point["metrics"].get(point["metric"])
    exact = point["theory"].get(f"{point['metric']}_exact")
    return bool(found and exact is not None and not found["low"] <= exact <= found["high"])


def _cells(point: Mapping[str, Any], axes: list[str]) -> list[str]:
    name = point["metric"]
    return [
        *(printable(cell(value))[:40] for value in point["values"].values()),
        *(f"{point['axes'][axis]:.2f}" for axis in axes),
        *_value_and_interval(point),
        _prediction(point, name),
        _prediction(point, f"{name}_exact"),
        str(point["blocks"]),
        str(point.get("runs", "")),
        point["stopped"],
        trend_of(point, name),
    ]


def _value_and_interval(point: Mapping[str, Any]) -> tuple[str, str]:
    found = point["metrics"].get(point["metric"])
    if not found:
        return "", ""
    interval = f"{found['low']:.3g} to {found['high']:.3g}"
    if point["upper_bound"]:
        return f"< {found['high']:.3g}", interval
    return f"{found['value']:.3g}", interval


def _prediction(point: Mapping[str, Any], key: str) -> str:
    if key not in point["theory"]:
        return ""
    if key in point["approximate"]:
        return f"≈{point['theory'][key]:.3g}"
    return f"{point['theory'][key]:.3g}"
