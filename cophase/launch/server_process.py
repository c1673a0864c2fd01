"""The channel server as a child of the launcher."""

from pathlib import Path

from channel_server.service import ChannelService
from cophase.launch.entry import terminate, when_orphaned
from cophase_core.address import BrokerAddress
from cophase_core.header import Header
from cophase_core.inputs import Inputs
from cophase_core.link import run_service
from cophase_core.packets import Payload
from cophase_core.scenario import Scenario
from cophase_core.topics import Topics


def main(
    broker: BrokerAddress, network: str, header: str, inputs: Inputs, payload: Path | None, own_broker: bool
) -> None:
    when_orphaned(terminate)
    run = Header.model_validate_json(header)
    inputs.closed = True
    service = ChannelService(
        Topics(network),
        Scenario.model_validate(run.scenario, context=inputs),
        Payload.read(payload) if payload else None,
        header=run,
        own_launcher=True,
        own_broker=own_broker,
    )
    run_service(service, broker)
