"""The channel server as a child of the launcher."""

from pathlib import Path

from cophase.launch.entry import terminate, when_orphaned
from cophase_channel.service import ChannelService
from cophase_core.config.scenario import Scenario
from cophase_core.files.inputs import Inputs
from cophase_core.mqtt.address import BrokerAddress
from cophase_core.mqtt.connection import run_service
from cophase_core.protocol.header import Header
from cophase_core.protocol.packets import Payload
from cophase_core.protocol.topics import Topics
from cophase_node.nominal import nominal_samples


def main(
    broker: BrokerAddress, network: str, header: str, inputs: Inputs, payload: Path | None, own_broker: bool
) -> None:
    when_orphaned(terminate)
    run = Header.model_validate_json(header)
    carried = None
    if payload:
        carried = Payload.read(payload)
    service = ChannelService(
        Topics(network),
        Scenario.model_validate(run.scenario).with_inputs(inputs),
        carried,
        header=run,
        own_launcher=True,
        own_broker=own_broker,
        nominal=nominal_samples,
    )
    run_service(service, broker)
