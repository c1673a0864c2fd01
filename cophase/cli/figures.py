"""The command that redraws the sources' studies."""

import json
from pathlib import Path

import click

from cophase.cli import options, sweeps


@click.command()
@click.argument("names", metavar="[NAME]...", nargs=-1)
@click.option("--quick", is_flag=True, help="Count fewer errors and blocks, for wider intervals.")
@click.option("--list", "list_only", is_flag=True, help="List the figures and draw none.")
@sweeps.workers
@sweeps.scheduler
@options.out
@options.as_json
def figures(
    names: tuple[str, ...],
    quick: bool,
    list_only: bool,
    workers: int | None,
    scheduler: str | None,
    out: Path | None,
    as_json: bool,
) -> None:
    """Redraw the sources' studies, as plots and tables.

    NAME is a figure, such as cophasing-3, or a group, such as ofdm; without one, all are drawn.
    They go to the folder `figures`, or `figures-quick`. After a kill, the same command goes on
    where it stopped.
    """
    from cophase.cli.sweep_display import SweepProgress
    from cophase.figures.catalog import chosen
    from cophase.figures.drawing import redraw
    from cophase.sweeps.pools import open_pool

    studies, out = chosen(names), out or Path("figures-quick" if quick else "figures")
    entries = []
    with open_pool(workers, scheduler) as pool:
        for number, study in enumerate(studies, 1):
            files = []
            if not list_only:
                with SweepProgress(f"figure {number}/{len(studies)}, {study.name}: ") as progress:
                    files = [str(path) for path in redraw(study, pool, out, quick=quick, watch=progress.show)]
            entry = {"name": study.name, "description": study.description, "sweep": str(study.path), "files": files}
            entries.append(entry)
            if not as_json:
                click.echo(files[0] if files else f"{study.name:<18}{study.description}")
    if as_json:
        click.echo(json.dumps({"format": 1, "figures": entries}))
