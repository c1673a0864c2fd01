"""The command that redraws the sources' studies."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from cophase.cli import options, sweeps

if TYPE_CHECKING:
    from cophase.figures.catalog import Study


@click.command()
@click.argument("names", metavar="[NAME]...", nargs=-1)
@click.option("--quick", is_flag=True, help="Measure fewer points and blocks. The intervals are wider.")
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
    """Reproduce the papers' figures as plots and tables.

    NAME is a figure, such as cophasing-3, or a group, such as ofdm. Without a name, all are drawn.
    The files go to the folder `figures`, or `figures-quick` with --quick. If the command is
    interrupted, run it again to resume.
    """
    from cophase.figures.catalog import chosen

    studies = chosen(names)
    if out is None and quick:
        out = Path("figures-quick")
    files: list[list[Path]] = [[] for _ in studies]
    if not list_only:
        files = _redraw(studies, out or Path("figures"), quick, workers, scheduler)
    entries = []
    for study, paths in zip(studies, files, strict=True):
        entry = {"name": study.name, "description": study.description, "sweep": str(study.path)}
        entries.append(entry | {"files": [str(path) for path in paths]})
        if paths and not as_json:
            click.echo(paths[0])
        elif not as_json:
            click.echo(f"{study.name:<18}{study.description}")
    if as_json:
        click.echo(json.dumps({"format": 1, "figures": entries}))


def _redraw(
    studies: "list[Study]", out: Path, quick: bool, workers: int | None, scheduler: str | None
) -> list[list[Path]]:
    """One study is drawn while the workers measure the next."""
    from concurrent.futures import ThreadPoolExecutor

    from cophase.cli.sweep_display import SweepProgress
    from cophase.figures.drawing import measure, publish
    from cophase.sweeps.choose_pool import open_pool

    drawings = []
    with open_pool(workers, scheduler) as pool, ThreadPoolExecutor(1) as painter:
        for number, study in enumerate(studies, 1):
            warnings: list[str] = []
            with SweepProgress(f"figure {number}/{len(studies)}, {study.name}: ") as progress:
                charts = measure(study, pool, out, quick=quick, watch=progress.show, warn=warnings.append)
            options.tell([], [f"figure {study.name}: {warning}" for warning in warnings])
            drawings.append(painter.submit(publish, study, charts, out))
    return [drawing.result() for drawing in drawings]
