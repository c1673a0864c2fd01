"""A sweep from its scenario to its folder."""

import contextlib
import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cophase.interrupts import interruption
from cophase.loading import ScenarioLike, open_scenario
from cophase.overrides import BUNDLED
from cophase.simulation import PathLike
from cophase.sweeps.choose_pool import open_pool
from cophase.sweeps.folder import HEADER, SweepWriter, grid_in, holds_sweep, read_header
from cophase.sweeps.grid import Grid, make_grid
from cophase.sweeps.pool import Pool
from cophase.sweeps.progress import Eta, PointProgress, eta, measure
from cophase.sweeps.results import Result, result_of
from cophase.sweeps.stored_inputs import stored_inputs
from cophase.yaml_files import Document
from cophase_core.config.file_keys import renamed_throughout
from cophase_core.config.scenario import Scenario
from cophase_core.files.inputs import Inputs

if TYPE_CHECKING:
    from distributed import Client

_WATCH_EVERY_S = 0.2
_PUBLISH_EVERY_S = 10


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Any] | None = None,
    values: Mapping[str, Any] | None = None,
    *,
    out: PathLike | None = None,
    metric: str | None = None,
    min_errors: int | None = None,
    precision: float | None = None,
    max_blocks: int | None = None,
    max_seconds: float | None = None,
    repeat: bool | None = None,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    one_draw: bool | None = None,
    settle_blocks: int | None = None,
    axis: str | None = None,
) -> Result:
    """Measure a scenario over a grid and return the points, as `cophase sweep --json` prints them.

    `vary` gives dotted keys their values, as any iterable or as `"START:STOP:STEP"`, and `values`
    changes keys for all points. Options left out come from the scenario's `sweep` section. With
    `out`, the sweep is kept in that folder and resumes from it. Ctrl-C ends it early, with
    `finished` false. Where something is drawn once a run or learnt, a point is the settled mean
    over many runs, unless `one_draw` is set; the result's `notes` say so. `scheduler` is a Dask
    scheduler's address, or a `distributed.Client`, which is left open.
    """
    options = {
        "metric": metric,
        "min_errors": min_errors,
        "precision": precision,
        "max_blocks": max_blocks,
        "max_seconds": max_seconds,
        "repeat": repeat,
        "one_draw": one_draw,
        "settle_blocks": settle_blocks,
        "axis": axis,
    }
    with open_pool(workers, scheduler) as pool:
        grid = load_grid(scenario, vary or {}, values or {}, options)
        return run_grid(grid, pool, own_folder(scenario) if out is None else Path(out))


def own_folder(source: ScenarioLike) -> Path | None:
    """The source as a path, if it is a sweep's folder."""
    return Path(source) if isinstance(source, str | os.PathLike) and holds_sweep(Path(source)) else None


def load_grid(
    source: ScenarioLike, vary: Mapping[str, Any], values: Mapping[str, Any], options: Mapping[str, Any]
) -> Grid:
    """The grid of a scenario or of a sweep's folder. Options that are `None` were not given."""
    if folder := own_folder(source):
        header = read_header(folder)
        document, inputs = Document(str(folder / HEADER), header["scenario"]), stored_inputs(folder / HEADER, header)
    else:
        document, inputs = open_scenario(source)
    if isinstance(source, Scenario):
        document.data = renamed_throughout(document.data, lambda _, written: _portable(written, inputs))
        if source.sweep:
            document.data["sweep"] = source.sweep.model_dump()
    return make_grid(document, inputs, values, vary, {key: v for key, v in options.items() if v is not None})


def _portable(written: str, inputs: Inputs) -> str:
    """A bundled file by its name instead of its path in this installation, where both mean the same."""
    path, names = Path(written), inputs.spellings
    return path.name if path.parent == BUNDLED.resolve() and names.get(path.name) == names.get(written) else written


def run_grid(
    grid: Grid,
    pool: Pool,
    out: Path | None,
    watch: Callable[[Eta], None] | None = None,
    *,
    plot: bool = True,
    note: Callable[[str], None] = lambda _: None,
) -> Result:
    grid = grid_in(out, grid)
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(contextlib.closing(SweepWriter(out, grid))) if out else None
        for text in grid.notes:
            note(text)
        if folder and folder.corrected:
            names = ", ".join(dict.fromkeys(name for names in folder.corrected.values() for name in names))
            note(f"{len(folder.corrected)} points are measured again, for these corrections: {names}")
        progresses = [
            PointProgress(grid, index, folder.saved[index], folder.save)
            if folder
            else PointProgress(grid, index, [], lambda *_: None)
            for index in range(len(grid.points))
        ]
        if kept := sum(bool(progress.counts.blocks) for progress in progresses):
            note(f"the counts of {kept} of {len(progresses)} points are taken up from {out}")
        watch_at = publish_at = time.monotonic()

        def tick() -> None:
            nonlocal watch_at, publish_at
            if watch and time.monotonic() >= watch_at:
                watch(eta(progresses, pool.size))
                watch_at = time.monotonic() + _WATCH_EVERY_S
            if folder and time.monotonic() >= publish_at:
                folder.publish(result_of(grid, progresses))
                publish_at = time.monotonic() + _PUBLISH_EVERY_S * (1 + len(progresses) / 1000)

        with interruption() as halt:
            try:
                tick()
                measure(grid, progresses, pool, tick, halt)
            finally:
                result = result_of(grid, progresses)
                if folder:
                    for progress in progresses:
                        progress.checkpoint()
                    folder.publish(result)
        if folder and plot:
            from cophase.sweeps.plots import draw, rendered, sweep_chart

            for name in dict.fromkeys(point.metric for point in grid.points):
                figure = draw([sweep_chart(result, name)])
                for kind in ("png", "pdf"):
                    folder.write(f"{name}.{kind}", rendered(figure, kind))
        return result
