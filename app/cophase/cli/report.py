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
    """Write an HTML report of a run or a sweep.

    DIR is the folder of the run or sweep. The report is one file, which works offline and has
    no scripts. Its path is printed.
    """
    from cophase.reports.writing import write_report

    click.echo(write_report(folder, out))
