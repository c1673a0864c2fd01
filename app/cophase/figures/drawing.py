"""A study from its sweep file to its plot and its table."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from cophase.figures.catalog import Study
from cophase.figures.context import StudyContext, save
from cophase.sweeps.folder import holds_sweep, read_header
from cophase.sweeps.plots import Chart, draw, rendered
from cophase.sweeps.pool import Pool
from cophase.sweeps.rows import csv_table
from cophase.sweeps.time_left import Eta
from cophase_core.files.writing import make_writable


def measure(
    study: Study, pool: Pool, out: Path, *, quick: bool, watch: Callable[[Eta], None], warn: Callable[[str], None]
) -> list[Chart]:
    """A study's charts. Its sweep is kept under `sweeps`, beside that of an earlier form of the study."""
    make_writable(out)
    grid = study.grid(quick)
    folder = out / "sweeps" / study.name
    if holds_sweep(folder) and read_header(folder)["fingerprint"] != grid.fingerprint:
        folder = folder.with_name(f"{study.name}-{grid.fingerprint[:8]}")
    return study.charts(StudyContext(grid, pool, folder, watch, warn))


def publish(study: Study, charts: list[Chart], out: Path) -> list[Path]:
    """Write a study's PNG, PDF and CSV, and return their paths."""
    figure = draw(charts, f"{study.name}: {study.description}")
    contents = {kind: rendered(figure, kind) for kind in ("png", "pdf")} | {"csv": csv_table(list(_rows(charts)))}
    files = {out / f"{study.name}.{kind}": content for kind, content in contents.items()}
    for path, content in files.items():
        save(path, content)
    return list(files)


def _rows(charts: Sequence[Chart]) -> Iterator[dict[str, Any]]:
    """Every measurement, and the theory at the same places."""
    for chart in charts:
        theory, exact = chart.line_names
        for curve in chart.curves:
            row = partial(_row, chart.title, curve.label)
            for measurement in curve.measured:
                yield row("simulated", *measurement)
            for x, y in curve.theory:
                if x in curve.approximate_at:
                    yield row(f"{theory} (approximation)", x, y)
                else:
                    yield row(theory, x, y)
            for x, y in curve.exact:
                yield row(exact, x, y)


def _row(chart: str, curve: str, kind: str, x: Any, y: float, low: Any = "", high: Any = "") -> dict[str, Any]:
    return {"chart": chart, "curve": curve, "kind": kind, "x": x, "y": y, "low": low, "high": high}
