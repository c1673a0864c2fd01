"""The command that grades a sensor."""

import json
import math
import shlex
import signal
import sys
from typing import Any

import click

from cophase.cli import options
from cophase_core.errors import BadInput
from cophase_core.text import in_words, printable

_STARTED_WAIT_S = 60
_OWN_WAIT_S = 600
_FORMATS = {"deg": "{:.1f} deg", "rounds": "{:.0f}", "ms": "{:.1f} ms", "": "{:.3g}"}


@click.command()
@options.scenario
@click.option("--sensor", metavar="COMMAND", help="Start this command as the sensor. Without it, wait for one to join.")
@options.assignments
@options.broker
@click.option("--port", type=click.IntRange(1, 65535), help="Port for the grader's own broker; a free one by default.")
@options.network
@click.option(
    "--wait",
    "wait_s",
    type=click.FloatRange(0, 86_400),
    metavar="SECONDS",
    help=f"How long the sensor has to join.  [default: {_STARTED_WAIT_S} with --sensor, else {_OWN_WAIT_S}]",
)
@options.as_json
def grade(
    source: str | None,
    sensor: str | None,
    assignments: tuple[str, ...],
    broker: str | None,
    port: int | None,
    network: str,
    wait_s: float | None,
    as_json: bool,
) -> None:
    """Grade any sensor against the built-in one.

    Both play the last sensor of SCENARIO, on the same draws. Without one, `radios` is played. The
    grade covers the protocol, the signal, the phase error, the time to lock and the answer time.

    COMMAND finds the network in COPHASE_BROKER and COPHASE_NETWORK. In its words, {host}, {port} and
    {network} are filled in. No shell runs it.

    The exit status is 0 if the sensor passes, and 1 if it fails.
    """
    if broker and port:
        raise BadInput("--port is for the grader's own broker; leave out either it or --broker")
    command = _words(sensor)
    if wait_s is None:
        wait_s = _OWN_WAIT_S
        if command:
            wait_s = _STARTED_WAIT_S
    if math.isnan(wait_s):
        raise BadInput("--wait is not a time; give a number of seconds")
    scenario = options.chosen_scenario(source or "radios", assignments)
    from threadpoolctl import threadpool_limits

    from cophase.grading import grade as grading
    from cophase.grading.trial import Entry
    from cophase_core.mqtt.connection import check_platform
    from cophase_core.protocol.service import log

    check_platform()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    entry = Entry(command, wait_s, broker=broker, port=port, network=network)
    log.disabled = True  # the grade reports what the services would warn of
    with threadpool_limits(1):
        result = grading.grade(scenario, entry, lambda text: click.echo(text, err=True))
    if as_json:
        click.echo(json.dumps(result))
    else:
        _print(result)
    if not result["ok"]:
        sys.exit(1)


def _words(command: str | None) -> list[str]:
    if command is None:
        return []
    try:
        words = shlex.split(command)
    except ValueError as error:
        raise BadInput(f"--sensor is not a command: {str(error).lower()}; quote it as a shell would") from None
    if not words:
        raise BadInput("--sensor is empty; give a command, or leave it out to wait for a sensor")
    return words


def _print(result: dict[str, Any]) -> None:
    click.echo(f"sensor {result['index']}, seed {result['seed']}, {result['rounds']} rounds")
    click.echo(_line("", "", "yours", "built-in", ""))
    for check in result["checks"]:
        verdict = check["result"].replace("fail", "FAIL")
        figures = [_figure(check[key], check["unit"]) for key in ("sensor", "built_in")]
        click.echo(_line(verdict, check["name"], *figures, printable(check["detail"])))
    if result["ok"]:
        click.echo("the sensor passes")
    else:
        click.echo(f"the sensor fails: {in_words(result['failures'])}")


def _figure(value: float | None, unit: str) -> str:
    if value is None:
        return ""
    return _FORMATS[unit].format(value)


def _line(*cells: str) -> str:
    return "{:4}  {:15}  {:>9}  {:>9}  {}".format(*cells).rstrip()
