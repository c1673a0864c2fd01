"""A report to share."""

from pathlib import Path

import click


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="PATH",
    help="An .html file, or a folder for report.html.  [default: DIR]",
)
def report(folder: Path, out: Path | None) -> None:
    """Write a run or a sweep as one HTML file.

    The file needs no network and no script. Its path is printed.
    """
    from cophase.reports import write_report

    click.echo(write_report(folder, out))
