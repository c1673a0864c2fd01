"""Commands that run one service each."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import click

from cophase.cli import options
from cophase.process.interrupts import answered_at_once
from cophase_core.errors import BadInput, RunFailed
from cophase_core.limits import SENSORS

if TYPE_CHECKING:
    from cophase_core.protocol.service import Service

wait = click.option(
    "--wait",
    "wait_s",
    type=click.FloatRange(0),
    default=600,
    envvar="COPHASE_WAIT",
    metavar="SECONDS",
    show_default=True,
    help="Give up when the broker has been unreachable this long.",
)


def log_to_terminal() -> None:
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    logging.getLogger("cophase").setLevel(logging.INFO)


def _serve(service: "Service", broker: str | None, wait_s: float) -> None:
    from threadpoolctl import threadpool_limits

    from cophase_core.mqtt.address import BrokerAddress
    from cophase_core.mqtt.connection import run_service

    log_to_terminal()
    # A matrix product rounds differently on several threads, and `replay` uses one.
    with answered_at_once(), threadpool_limits(1):
        run_service(service, BrokerAddress.parse(broker), wait_s)


@click.command()
@options.broker
@options.network
@click.option("--sensors", type=click.IntRange(1, SENSORS), default=1, metavar="K", help="Host K sensors.")
@wait
def node(broker: str | None, network: str, sensors: int, wait_s: float) -> None:
    """Run a sensor, or several in one process.

    The process ends when the run does, or when its sensors are killed.
    """
    from cophase_core.protocol.topics import Topics
    from cophase_node.service import NodeService

    _serve(NodeService(Topics(network), sensors), broker, wait_s)


@click.command("channel-server")
@options.scenario
@options.assignments
@options.payload
@options.broker
@options.network
@wait
def channel_server(
    source: str | None,
    assignments: tuple[str, ...],
    payload: Path | None,
    broker: str | None,
    network: str,
    wait_s: float,
) -> None:
    """Run the channel server, which emulates the radio links.

    If you restart it with the same scenario, it continues after the last logged round.
    """
    from cophase.scenario.loading import load_payload
    from cophase_channel.service import ChannelService
    from cophase_core.protocol.topics import Topics
    from cophase_node.nominal import nominal_samples

    scenario = options.chosen_scenario(source, assignments, payload)
    service = ChannelService(Topics(network), scenario, load_payload(scenario, payload), nominal=nominal_samples)
    _serve(service, broker, wait_s)
    if service.error:
        raise RunFailed(service.error)


@click.command("fusion-center")
@options.out
@click.option(
    "--runs", type=click.Path(path_type=Path), metavar="DIR", help="Make a folder for each run in DIR [runs]."
)
@options.broker
@options.network
@wait
@options.as_json
def fusion_center(
    out: Path | None, runs: Path | None, broker: str | None, network: str, wait_s: float, as_json: bool
) -> None:
    """Run the fusion center, which detects and logs.

    If you restart it with the same --out or --runs, it continues the run's log.
    """
    from cophase.cli.display import conclude
    from cophase.theories import predict
    from cophase_core.protocol.topics import Topics
    from cophase_fusion.run_locator import RunLocator
    from cophase_fusion.service import FusionService

    if out and runs:
        raise BadInput("give either --out, for one run, or --runs, for a folder of runs")
    service = FusionService(Topics(network), RunLocator(out or runs or Path("runs"), predict, many=out is None))
    try:
        _serve(service, broker, wait_s)
    finally:
        service.stop()
    if service.summary and service.center and service.center.folder:
        # A run that is only interrupted has not missed its expectations yet.
        summary = service.summary
        if summary["continuable"] and summary["rounds"] and not (summary["finished"] or service.error):
            summary = summary | {"ok": True, "failures": []}
        conclude(summary, service.center.folder.path, as_json)
