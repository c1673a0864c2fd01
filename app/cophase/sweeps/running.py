"""A sweep from its scenario to its folder."""

import contextlib
import os
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from cophase.process.argument_names import naming_arguments
from cophase.process.interrupts import interruption
from cophase.results import SweepResult
from cophase.runs.simulation import PathLike
from cophase.scenario.cautions import log_findings
from cophase.scenario.given_arrays import with_arrays_as_files
from cophase.scenario.overrides import BUNDLED
from cophase.scenario.reading import ScenarioLike, open_scenario
from cophase.scenario.yaml_files import Document
from cophase.sweeps.choose_pool import open_pool
from cophase.sweeps.folder import HEADER, SweepWriter, grid_in, holds_sweep, read_header
from cophase.sweeps.grid import Grid
from cophase.sweeps.grid_making import make_grid
from cophase.sweeps.pool import Pool
from cophase.sweeps.progress import PointProgress, measure
from cophase.sweeps.results import Result, beside_crossings, result_of, trend_warnings
from cophase.sweeps.stored_inputs import stored_inputs
from cophase.sweeps.time_left import Eta, eta
from cophase_core.config.file_keys import file_texts_throughout, renamed_throughout
from cophase_core.config.scenario import Scenario
from cophase_core.files.inputs import Inputs

if TYPE_CHECKING:
    from distributed import Client

_WATCH_EVERY_S = 0.2
_PUBLISH_EVERY_S = 10


@naming_arguments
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
    target: Mapping[str, float | Sequence[float]] | None = None,
    baseline: Mapping[str, Any] | None = None,
    runs: int | None = None,
    from_round: int | None = None,
) -> SweepResult:
    """Measure a scenario at every combination of some values, such as a range of SNRs.

    Each point runs until the first of its stopping rules is met. An option that you leave out comes from the
    scenario's `sweep` section, or else has the default given here. Ctrl-C ends the sweep early, with `finished` false.

    Some things are drawn once per run, such as a frequency offset, or are learnt during it. A point is then the mean
    over many runs, each counted after it has settled. The result's `notes` say when this applies. A point that had
    not settled lists its `trends`, and gives a warning.

    Args:
        scenario: A scenario file, the name of a bundled scenario, a mapping of a scenario's keys, or what
            `load_scenario` returned. The folder of an earlier sweep continues that sweep.
        vary: The values of each dotted key to vary: any iterable, or the text `"START:STOP:STEP"`, which includes
            both ends.
        values: Keys to change for all points, by their dotted names.
        out: A folder to store the points and the plot in. The same call continues from it after an interruption.
            Without it, nothing is written.
        metric: The metric that the stopping rules watch and the plot shows. The default is that of the first
            `target`, or else the scheme's first.
        min_errors: Stop a point at this many independent errors. The default is 100, and 0 turns the rule off.
        precision: Stop a point when its 95% interval is ± this share of its value. This turns off the default of
            `min_errors`.
        max_blocks: Stop a point after this many blocks. The default is one million.
        max_seconds: Stop a point after this much computing time.
        repeat: Measure independent runs of the whole scenario, with all its events. Otherwise only the events of
            round 0 apply.
        workers: The number of processes on this machine. The default is one per core.
        scheduler: Use a Dask cluster in place of `workers`. Give its scheduler's address, or a
            `distributed.Client`, which is left open.
        one_draw: Measure only the seed's own run, in place of the mean over many runs.
        settle_blocks: The blocks to leave out at the start of a run that learns or drifts. The default is enough
            for it to settle.
        axis: The plot's x axis: a varied key, `ebn0_db` or `total_snr_db`. With `repeat`, also `round`, `elapsed_s` or
            `energy`: the result's `curves` then have every metric of each point, round by round.
        target: A value, or several, for each of some metrics, such as `{"ser": 0.01}`. The result's `crossings` say
            where each curve crosses them. Points that lie far from every crossing stop early.
        baseline: The value of a varied key that marks one curve, such as `{"scheme.receiver": "genie"}`. The result's
            `differences` give each other point's paired difference from that curve.
        runs: Measure so many whole runs at each point, each with a seed of its own, in place of `min_errors`,
            `precision` and `max_blocks`. It implies `repeat`. A scenario that trains a model has 10 by default.
        from_round: The first round of each run that counts in a point's `metrics`. It implies `repeat`.

    Returns:
        The points with their notes and warnings, as `cophase sweep --json` prints them.

    Raises:
        BadInput: The scenario or another argument cannot be used.
        RunFailed: A point could not be measured, as when a plug-in raises an exception.

    Examples:
        >>> import cophase
        >>> curve = cophase.sweep("default", {"channel.data_snr_db": "-10:0:5"}, max_blocks=200, workers=1)
        >>> [point["values"]["channel.data_snr_db"] for point in curve["points"]]
        [-10, -5, 0]
        >>> rates = [point["metrics"]["ser"]["value"] for point in curve["points"]]
        >>> rates[0] > rates[1] > rates[2]
        True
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
        "target": target,
        "baseline": baseline,
        "runs": runs,
        "from_round": from_round,
    }
    with open_pool(workers, scheduler) as pool:
        grid = load_grid(scenario, vary or {}, values or {}, options)
        log_findings(grid.summaries, grid.warnings)
        folder = own_folder(scenario)
        if out is not None:
            folder = Path(out)
        result = run_grid(grid, pool, folder)
    log_findings((), trend_warnings(result["points"]))
    return cast(SweepResult, result)


def own_folder(source: ScenarioLike) -> Path | None:
    """The source as a path, if it is a sweep's folder."""
    if isinstance(source, str | os.PathLike) and holds_sweep(Path(source)):
        return Path(source)
    return None


def default_folder(source: str, grid: Grid) -> Path:
    """A folder under `sweeps` that is named after the grid. A sweep that gains a target keeps its folder."""

    def named_after(grid: Grid) -> Path:
        return Path("sweeps") / f"{Path(source).stem}-{grid.fingerprint[:8]}"

    folder = named_after(grid)
    if grid.metric_follows_target and not holds_sweep(folder):
        without_target = named_after(grid.watching(None))
        if holds_sweep(without_target):
            return without_target
    return folder


def load_grid(
    source: ScenarioLike, vary: Mapping[str, Any], values: Mapping[str, Any], options: Mapping[str, Any]
) -> Grid:
    """The grid of a scenario or of a sweep's folder. Options that are `None` were not given."""
    if folder := own_folder(source):
        header = read_header(folder)
        document = Document(str(folder / HEADER), header["scenario"])
        inputs = stored_inputs(folder / HEADER, header)
    else:
        document, inputs = open_scenario(source)
    if isinstance(source, Scenario):
        portable = {written: _portable(written, inputs) for written in file_texts_throughout(document.data)}
        document.data = renamed_throughout(document.data, portable)
        if source.sweep:
            document.data["sweep"] = source.sweep.model_dump()
    values = with_arrays_as_files(values, inputs)
    vary = with_arrays_as_files(vary, inputs)
    return make_grid(document, inputs, values, vary, {key: v for key, v in options.items() if v is not None})


def _portable(written: str, inputs: Inputs) -> str:
    """A bundled file by its name instead of its path in this installation, where both mean the same."""
    path = Path(written)
    names = inputs.spellings
    if path.parent == BUNDLED.resolve() and names.get(path.name) == names.get(written):
        return path.name
    return written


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
        folder = None
        if out:
            folder = stack.enter_context(contextlib.closing(SweepWriter(out, grid)))
        for text in grid.notes:
            note(text)
        if folder and folder.corrected:
            names = ", ".join(dict.fromkeys(name for names in folder.corrected.values() for name in names))
            note(f"{len(folder.corrected)} points are measured again, for these corrections: {names}")
        progresses = [_progress_of(grid, index, folder) for index in range(len(grid.points))]
        if kept := sum(bool(progress.counts.blocks) for progress in progresses):
            note(f"the counts of {kept} of {len(progresses)} points are taken up from {out}")
        if dropped := sum(progress.cannot_be_paired for progress in progresses):
            note(f"{dropped} points are measured again, as an earlier release stored too little to pair them")
        if dropped := sum(progress.lacked_curve for progress in progresses):
            note(f"{dropped} points are measured again on the same draws, as they were stored without their rounds")
        watch_at = publish_at = time.monotonic()

        def tick() -> None:
            nonlocal watch_at, publish_at
            if watch and time.monotonic() >= watch_at:
                finished = sum(bool(progress.stopped) for progress in progresses)
                watch(eta([progress.workload for progress in progresses], finished, pool.size))
                watch_at = time.monotonic() + _WATCH_EVERY_S
            if folder and time.monotonic() >= publish_at and not all(progress.stopped for progress in progresses):
                folder.publish(result_of(grid, progresses))
                publish_at = time.monotonic() + _PUBLISH_EVERY_S * (1 + len(progresses) / 1000)

        with interruption() as halt:
            try:
                tick()
                measure(grid, progresses, pool, tick, halt)
                if all(progress.stopped for progress in progresses):
                    for progress in beside_crossings(grid, progresses):
                        progress.measure_in_full()
                    measure(grid, progresses, pool, tick, halt)
            finally:
                result = result_of(grid, progresses)
                if folder:
                    for progress in progresses:
                        progress.checkpoint()
                    folder.publish(result)
        for text in result["notes"][len(grid.notes) :]:
            note(text)
        if folder and plot:
            _write_plots(folder, result)
        return result


def _progress_of(grid: Grid, index: int, folder: SweepWriter | None) -> PointProgress:
    if folder is None:
        return PointProgress(grid, index, saved=[], save=lambda *_: None)
    return PointProgress(grid, index, saved=folder.saved[index], save=folder.save)


def _write_plots(folder: SweepWriter, result: Result) -> None:
    from cophase.sweeps.answer_charts import answered_chart, difference_chart, leading_metrics
    from cophase.sweeps.plots import draw, rendered  # here, as Matplotlib is slow to load

    of_curves = {name for curve in result.get("curves", ()) for name in curve["metrics"]}
    drawn_earlier = sorted(filter(folder.has_plot, of_curves))
    charts = {name: answered_chart(result, name) for name in (*leading_metrics(result), *drawn_earlier)}
    if result.get("differences"):
        charts["differences"] = difference_chart(result)
    for name, chart in charts.items():
        figure = draw([chart])
        for kind in ("png", "pdf"):
            folder.write(f"{name}.{kind}", rendered(figure, kind))
