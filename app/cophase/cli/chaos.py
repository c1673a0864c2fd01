"""Breaking the containers of a Compose project."""

import contextlib
import math
import signal
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import click

from cophase.cli.ctl import SENSOR_LIST, indices
from cophase_core.errors import BadInput, short_repr, suggest

if TYPE_CHECKING:
    from cophase.chaos.fault_injector import FaultInjector

_SERVICES = ("broker", "channel-server", "fusion-center")
_FAULTS = {
    "kill": "Send SIGKILL. A killed sensor stays down until you start it.",
    "pause": "Freeze the processes, until `heal`.",
    "partition": "Disconnect containers from the network, until `heal`.",
    "restart": "Stop containers and start them again. This also starts a killed service.",
}
_SECONDS = click.FloatRange(0, 86_400)


def _located(command: Callable[..., None]) -> Callable[..., None]:
    project = click.option(
        "-p",
        "--project",
        envvar="COMPOSE_PROJECT_NAME",
        metavar="NAME",
        help="The Compose project; by default the one started from this folder.",
    )
    broker = click.option("--broker", metavar="URL", help="The project's broker, if not at its published port.")
    return project(broker(command))


@contextlib.contextmanager
def _fault_injector(project: str | None, broker: str | None) -> Iterator["FaultInjector"]:
    from cophase.chaos.fault_injector import FaultInjector
    from cophase.chaos.project import Project, engine_errors

    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        contextlib.suppress(KeyboardInterrupt),
        engine_errors(),
        FaultInjector(Project(project), broker, click.echo) as injector,
    ):
        yield injector


@click.group()
def chaos() -> None:
    """Inject faults into the containers of `docker compose up`.

    Only containers with the project's Compose labels are touched. While chaos waits, it also
    carries out the network's `start` commands. Ctrl-C undoes a timed fault at once.
    """


def _add_fault(fault: str) -> None:
    targets_help = f"TARGETS are sensor indices such as 3 5-7, or {', '.join(_SERVICES)}."

    @click.argument("targets", nargs=-1, required=True)
    @_located
    def inject(targets: tuple[str, ...], project: str | None, broker: str | None, for_s: float | None = None) -> None:
        for target in targets:
            if target not in _SERVICES and not SENSOR_LIST.fullmatch(target):
                raise BadInput(
                    f"{short_repr(target)} is neither a sensor's index nor a service; {suggest(target, _SERVICES)}"
                )
        sensors = {index for target in targets if target not in _SERVICES for index in indices(target)}
        with _fault_injector(project, broker) as injector:
            injector.strike(fault, injector.find(sensors, set(targets).intersection(_SERVICES)), for_s)

    if fault != "restart":
        timed = click.option("--for", "for_s", type=_SECONDS, metavar="SECONDS", help="Undo it after this long.")
        inject = timed(inject)
    chaos.command(fault, help=f"{_FAULTS[fault]}\n\n{targets_help}")(inject)


for _fault in _FAULTS:
    _add_fault(_fault)


@chaos.command()
@_located
def heal(project: str | None, broker: str | None) -> None:
    """End every pause and partition."""
    with _fault_injector(project, broker) as injector:
        injector.heal()


@chaos.command()
@click.option("--seed", type=int, default=1, show_default=True, help="Seed for the choice of faults and targets.")
@click.option("--count", type=click.IntRange(1, 10**9), metavar="N", help="Stop after N faults, not at the run's end.")
@click.option("--fault", "faults", type=click.Choice(list(_FAULTS)), multiple=True, help="Use only these. Repeatable.")
@click.option(
    "--target", "roles", type=click.Choice(["node", *_SERVICES]), multiple=True, help="Target only these. Repeatable."
)
@click.option("--for", "for_s", type=_SECONDS, default=5, metavar="SECONDS", help="How long each fault lasts [5].")
@_located
def random(
    seed: int,
    count: int | None,
    faults: tuple[str, ...],
    roles: tuple[str, ...],
    for_s: float,
    project: str | None,
    broker: str | None,
) -> None:
    """Inject random faults, one at a time.

    Each fault is undone, and the next follows once the network has recovered.
    The exit status is 1 if the network does not recover.
    """
    with _fault_injector(project, broker) as injector:
        injector.at_random(seed, count, faults or list(_FAULTS), roles or ["node", *_SERVICES], for_s)


@chaos.command()
@_located
def serve(project: str | None, broker: str | None) -> None:
    """Carry out `start` commands until the run ends."""
    with _fault_injector(project, broker) as injector:
        injector.become_launcher()
        click.echo("serving `start` commands; Ctrl-C ends this and leaves the network running")
        injector.serve(math.inf)
