"""What a study is given to make its charts."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from cophase.sweeps.charts import Chart, Measurement, named
from cophase.sweeps.grid import Grid, Point
from cophase.sweeps.labels import cell
from cophase.sweeps.pool import Pool, gather
from cophase.sweeps.results import Result, trend_warnings
from cophase.sweeps.running import run_grid
from cophase.sweeps.time_left import Eta
from cophase_core.errors import RunFailed
from cophase_core.files.writing import write_whole
from cophase_fusion.scoring.tally import Tally


@dataclass(frozen=True)
class StudyContext:
    """The grid of a study, with the pool that measures it and the folder that keeps it."""

    grid: Grid
    pool: Pool
    folder: Path
    watch: Callable[[Eta], None] | None = None
    warn: Callable[[str], None] = lambda _: None

    def sweep(self) -> Result:
        """Measure the grid, or as much of it as its folder lacks."""
        result = run_grid(self.grid, self.pool, self.folder, self.watch, plot=False)
        if not result["finished"]:
            raise RunFailed("interrupted; the same command resumes the figures")
        for warning in trend_warnings(result["points"]):
            self.warn(warning)
        return result

    def each(self, work: Callable[..., Any], *arguments: Any) -> list[tuple[Point, Any]]:
        """Every point with `work(its scenario's data, *arguments)`, for what is not a metric of a run."""
        points = self.grid.points
        calls = [partial(work, point.scenario.data(), *arguments) for point in points]
        return list(zip(points, gather(self.pool, calls), strict=True))


Charts = Callable[[StudyContext], list[Chart]]


def save(path: Path, content: bytes) -> None:
    try:
        write_whole(path, content)
    except OSError as error:
        remedy = "free some space or choose another --out"
        raise RunFailed(f"cannot write to {path.parent}: {error.strerror}; {remedy}") from None


def measurement(x: float, tally: Tally) -> Measurement:
    low, high = tally.interval()
    return Measurement(x, tally.value, low, high)


def label(values: Mapping[str, Any], keys: Iterable[str]) -> str:
    return ", ".join(named(key, cell(values[key])) for key in keys)
