"""Options that several commands share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cophase_core.text import printable

if TYPE_CHECKING:
    from cophase_core.config.scenario import Scenario

scenario = click.argument("source", metavar="[SCENARIO]", required=False)
assignments = click.option(
    "--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Change a key, as in sensors=5. Repeatable."
)
out = click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="Folder for the results.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print only the result, as JSON.")
network = click.option(
    "--network",
    default="default",
    envvar="COPHASE_NETWORK",
    metavar="NAME",
    help="The network's name, as in the topics cophase/NAME/...",
)
broker = click.option(
    "--broker",
    envvar="COPHASE_BROKER",
    metavar="URL",
    help="mqtt[s]://[user:password@]host[:port], or set COPHASE_BROKER.",
)
payload = click.option(
    "--payload", type=click.Path(path_type=Path), metavar="FILE", help="Send this file over the link."
)
record_option = partial(
    click.option, "--record", is_flag=True, help="Save the received samples as SigMF in the run's folder."
)
record = record_option()
_RECORD_MB = 250
record_limit_option = partial(
    click.option,
    "--record-limit",
    type=float,
    metavar="MB",
    help=f"Record, up to this many megabytes.  [default: {_RECORD_MB}]",
)
record_limit = record_limit_option()


def record_mb(record: bool, limit: float | None) -> float | None:
    if record and limit is None:
        return _RECORD_MB
    return limit


def chosen_scenario(source: str | None, assignments: tuple[str, ...], payload: Path | None = None) -> "Scenario":
    """The scenario named; else the demo, or the default settings if `--set` or `--payload` asks for more."""
    from cophase.scenario.overrides import parse_assignments

    values = parse_assignments(assignments)
    if source:
        return load_and_tell(source, values)
    if payload:
        return load_and_tell({}, values)
    if assignments:
        return load_and_tell("default", values)
    return load_and_tell("demo", values)


def tell_if_endless(scenario: "Scenario", payload: Path | None) -> None:
    from cophase_channel.rounds.scheduler import RoundScheduler
    from cophase_channel.sources import Sources

    if scenario.rounds is None and not payload and RoundScheduler(scenario, Sources(scenario.inputs)).is_endless:
        click.echo("the scenario has no `rounds`, so it runs until Ctrl-C; --set rounds=100 would end it", err=True)


def load_and_tell(source: str | dict[str, Any], values: dict[str, Any]) -> "Scenario":
    """Load a scenario. Say what was read from its files, and what may not do as the user expects."""
    from cophase.scenario.cautions import baseline
    from cophase.scenario.loading import load_with_findings

    scenario, found = load_with_findings(source, values)
    tell(found.file_summaries, found.warnings)
    if text := baseline(scenario):
        click.echo(f"note: {printable(text)}", err=True)
    return scenario


@contextmanager
def warnings_told() -> Iterator[None]:
    """Keeps a call of the Python API from repeating what `load_and_tell` has printed."""
    from cophase.scenario.cautions import log

    log.disabled = True
    try:
        yield
    finally:
        log.disabled = False


def tell(summaries: Iterable[str], warnings: Iterable[str]) -> None:
    for prefix, lines in (("read", summaries), ("warning:", warnings)):
        for line in lines:
            click.echo(f"{prefix} {printable(line)}", err=True)


def default_folder(parent: str) -> Path:
    from cophase_core.protocol.header import new_id

    return Path(parent) / new_id()
