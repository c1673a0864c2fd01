"""The dashboard as a child of the launcher."""

from cophase.dashboard.access import AccessPolicy
from cophase.dashboard.server import serve_dashboard
from cophase.launch.entry import terminate, when_orphaned
from cophase_core.mqtt.address import BrokerAddress
from cophase_core.protocol.topics import Topics


def main(broker: BrokerAddress, network: str, port: int) -> None:
    when_orphaned(terminate)
    serve_dashboard(broker, Topics(network), AccessPolicy(), port)
