"""Commands for writing scenario files."""

import json
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import click

from cophase.cli import options
from cophase_core.errors import BadInput, suggest
from cophase_core.text import printable

if TYPE_CHECKING:
    from cophase_core.config.scenario import Scenario

_STARTER = Path(__file__).parents[1] / "starter.yaml"


@click.command()
@click.argument("file", type=click.Path(path_type=Path), default="scenario.yaml")
def init(file: Path) -> None:
    """Write a commented starter scenario.

    FILE is scenario.yaml by default.
    """
    try:
        with file.open("xb") as new:
            new.write(_STARTER.read_bytes())
    except FileExistsError:
        raise BadInput(f"{file} exists already; give another name") from None
    except OSError as error:
        raise BadInput(f"cannot write {file}: {error.strerror}; give another path") from None
    click.echo(f"wrote {file}")


@click.command()
@click.argument("name", required=False)
@options.as_json
def scenarios(name: str | None, as_json: bool) -> None:
    """List the bundled scenarios, or print the one called NAME."""
    from cophase.scenario.reading import bundled
    from cophase.scenario.yaml_files import read_yaml

    files = bundled()
    if name is not None:
        if name not in files:
            raise BadInput(f"no bundled scenario is called {name}; {suggest(name, files)}")
        if as_json:
            click.echo(json.dumps(read_yaml(files[name]).data))
        else:
            click.echo(files[name].read_text("utf-8").rstrip())
        return
    descriptions = {name: read_yaml(path).data["description"].strip() for name, path in files.items()}
    if as_json:
        click.echo(json.dumps(descriptions))
        return
    width = max(map(len, files)) + 2
    for name, description in descriptions.items():
        click.echo(textwrap.fill(description, 100, initial_indent=name.ljust(width), subsequent_indent=" " * width))


@click.command()
@click.argument("sources", metavar="SCENARIO...", nargs=-1, required=True)
@options.assignments
@options.as_json
@click.option("--budget", "only_budget", is_flag=True, help="Print the link budget alone.")
def validate(sources: tuple[str, ...], assignments: tuple[str, ...], as_json: bool, only_budget: bool) -> None:
    """Check scenarios and their files without running them.

    A scenario with channel.tx_power_dbm also gets its link budget printed. --json prints each valid
    scenario on one line, with every default written out, or with --budget its link budget.
    """
    from cophase.scenario.overrides import parse_assignments

    values = parse_assignments(assignments)
    problems = []
    for source in sources:
        try:
            scenario = options.load_and_tell(source, values)
            if only_budget:
                _print_budget(source, scenario, as_json)
            else:
                _print_valid(source, scenario, as_json)
        except BadInput as error:
            problems.append(str(error))
    if problems:
        raise BadInput("\n".join(problems))


def _print_valid(source: str, scenario: "Scenario", as_json: bool) -> None:
    from cophase.scenario.budget_sheet import budget_sheet, sheet_lines

    if as_json:
        click.echo(json.dumps(scenario.data()))
        return
    length = "no set number of rounds"
    if scenario.rounds:
        length = f"{scenario.rounds} rounds"
    click.echo(printable(f"{source}: valid ({scenario.scheme.kind}, {scenario.sensors} sensors, {length})"))
    if sheet := budget_sheet(scenario):
        click.echo("\n".join(sheet_lines(sheet)))


def _print_budget(source: str, scenario: "Scenario", as_json: bool) -> None:
    from cophase.scenario.budget_sheet import budget_sheet, sheet_lines

    sheet = budget_sheet(scenario)
    if sheet is None:
        raise BadInput(f"{source} has no link budget; give its radio links a channel.tx_power_dbm")
    if as_json:
        click.echo(json.dumps(sheet))
    else:
        click.echo("\n".join(sheet_lines(sheet)))


@click.command()
def schema() -> None:
    """Print the JSON Schema of scenarios, for an editor."""
    from cophase.scenario.schema import scenario_schema

    click.echo(json.dumps(scenario_schema(), indent=1))
