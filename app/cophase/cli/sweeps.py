"""The command that measures a grid."""

import json
import sys
from pathlib import Path
from typing import Any

import click

from cophase.cli import options
from cophase.process.interrupts import answered_at_once

workers = click.option("--workers", type=int, metavar="N", help="Local processes; one for each core by default.")
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at tcp://HOST:PORT.")


@click.command()
@options.scenario
@click.option("--vary", multiple=True, metavar="KEY=VALUES", help="A list V1,V2,... or START:STOP:STEP. Repeatable.")
@options.assignments
@click.option("--metric", metavar="NAME", help="The metric to plot and stop on; by default the target's or scheme's.")
@click.option("--min-errors", type=float, metavar="N", help="Stop a point at N independent errors (100); 0: never.")
@click.option(
    "--precision", type=float, metavar="SHARE", help="Stop a point when its 95% interval is ±SHARE, such as 0.2."
)
@click.option("--max-blocks", type=float, metavar="N", help="Stop a point after N blocks (1e6).")
@click.option("--max-seconds", type=float, metavar="S", help="Stop a point after S seconds of work.")
@click.option("--repeat", is_flag=True, default=None, help="Measure independent whole runs, events included.")
@click.option("--runs", type=int, metavar="N", help="Measure exactly N whole runs per point, each with its own seed.")
@click.option("--from-round", type=int, metavar="N", help="Count whole runs from round N on in a point's value.")
@click.option("--one-draw", is_flag=True, default=None, help="Measure one run per point, not the mean over many.")
@click.option("--settle-blocks", type=float, metavar="N", help="Skip the first N blocks if a run learns or drifts.")
@click.option(
    "--axis", metavar="NAME", help="Plot against a varied key, ebn0_db or total_snr_db; or round, elapsed_s or energy."
)
@click.option("--target", multiple=True, metavar="METRIC=VALUE", help="Find where each curve crosses it. Repeatable.")
@click.option("--baseline", multiple=True, metavar="KEY=VALUE", help="Give the other curves' paired differences.")
@workers
@scheduler
@options.out
@options.as_json
def sweep(
    source: str | None,
    vary: tuple[str, ...],
    assignments: tuple[str, ...],
    target: tuple[str, ...],
    baseline: tuple[str, ...],
    workers: int | None,
    scheduler: str | None,
    out: Path | None,
    as_json: bool,
    **rules: Any,
) -> None:
    """Measure a scenario over a grid of settings, and plot it.

    \b
    cophase sweep default --vary channel.data_snr_db=-10:0:2 --out curves

    SCENARIO is a YAML file, a name from `cophase scenarios`, or the folder of a sweep to resume.
    Without one, the default settings are used. The results are points.csv and a plot, as PNG
    and PDF. If the command is interrupted, run it again to resume.
    """
    from cophase.cli.sweep_display import SweepProgress, print_answers, print_points
    from cophase.scenario.overrides import parse_assignments
    from cophase.sweeps.axes import parse_axes
    from cophase.sweeps.choose_pool import open_pool
    from cophase.sweeps.questions import parse_baseline, parse_targets
    from cophase.sweeps.results import trend_warnings
    from cophase.sweeps.running import default_folder, load_grid, own_folder, run_grid

    source = source or "default"
    rules["target"] = parse_targets(target)
    rules["baseline"] = parse_baseline(baseline)
    with open_pool(workers, scheduler) as pool:
        grid = load_grid(source, parse_axes(vary), parse_assignments(assignments), rules)
        out = out or own_folder(source) or default_folder(source, grid)
        options.tell(grid.summaries, grid.warnings)
        with SweepProgress() as progress, answered_at_once():
            result = run_grid(grid, pool, out, progress.show, note=progress.note)
    if as_json:
        click.echo(json.dumps(result))
    else:
        print_points(result)
        print_answers(result)
    options.tell([], trend_warnings(result["points"]))
    click.echo(f"results are in {out}", err=True)
    if not result["finished"]:
        click.echo("error: interrupted; the same command resumes the sweep", err=True)
        sys.exit(1)
