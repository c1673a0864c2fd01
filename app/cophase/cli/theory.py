"""The command that gives closed forms."""

import json

import click

from cophase.cli import options
from cophase_core.text import printable


@click.command()
@options.scenario
@options.assignments
@click.option("--mi", is_flag=True, help="Add the mutual information with a known, estimated and unknown channel.")
@click.option(
    "--training-symbols",
    type=int,
    metavar="N",
    help="With --mi: estimate the channel from N known symbols; by default one per stream.",
)
@options.as_json
def theory(
    source: str | None, assignments: tuple[str, ...], mi: bool, training_symbols: int | None, as_json: bool
) -> None:
    """Print what closed-form theory predicts for a scenario.

    The values are for its first round, before any event. A name that ends in _exact is the exact
    counterpart of an approximation. If no formula applies, the result is empty and the reason
    is printed.
    """
    scenario = options.chosen_scenario(source, assignments)
    from cophase.theories import approximate, prediction
    from cophase_core.metrics import EFFICIENCY

    values = prediction.theory(scenario, mi=mi, training_symbols=training_symbols)
    if as_json:
        click.echo(json.dumps(values))
    else:
        for name, value in values.items():
            click.echo(printable(f"{name:{max(map(len, values))}}  {value:.6g}"))
    if rough := [name for name in values if name in approximate(scenario.scheme.kind)]:
        click.echo(f"approximations: {', '.join(rough)}", err=True)
    if all(name.startswith(EFFICIENCY) for name in values):
        reason = prediction.why_silent(scenario)
        if values:
            reason = f"for the error rates, {reason}"
        engine = "simulate"
        if scenario.settings.live_readings:
            engine = "run"
        click.echo(printable(f"{reason}; measure it with `cophase {engine}`"), err=True)
    elif "mi_nocsi" in values and scenario.settings.frame.streams > 1:
        click.echo("with several antennas, mi_estcsi and mi_nocsi are lower bounds", err=True)
