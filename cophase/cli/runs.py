"""Commands that play a scenario."""

from pathlib import Path

import click

from cophase.cli import options


@click.command()
@options.scenario
@options.assignments
@options.out
@options.payload
@options.network
@options.as_json
def simulate(
    source: str | None,
    assignments: tuple[str, ...],
    out: Path | None,
    payload: Path | None,
    network: str,
    as_json: bool,
) -> None:
    """Play a scenario in one process.

    SCENARIO is a file or a bundled name; without one, the demo plays. The run is logged only
    if it has a folder, which --payload implies. --network has no effect here.
    """
    scenario = options.chosen_scenario(source, assignments, payload)
    from cophase.cli.display import Progress, conclude
    from cophase.simulation import simulate_watched

    if out is None and (payload or scenario.inputs.files):
        out = options.default_folder("runs")
    with Progress(scenario.rounds) as progress:
        summary = simulate_watched(scenario, out=out, payload=payload, watch=progress.watch)
    conclude(summary, out, as_json)


@click.command()
@click.argument("run_dir", type=click.Path(path_type=Path))
@options.as_json
def replay(run_dir: Path, as_json: bool) -> None:
    """Recompute a logged run; exit 1 if its digest differs."""
    from cophase import simulation
    from cophase.cli.display import Progress, conclude

    with Progress(None) as progress:
        summary = simulation.replay(run_dir, progress.watch)
    if summary["ok"]:
        click.echo(f"the replay matches all {summary['rounds']} logged rounds", err=True)
    conclude(summary, None, as_json)
