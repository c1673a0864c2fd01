"""The dashboard as a child of the launcher."""

from cophase.dashboard.gate import Gate
from cophase.dashboard.server import serve_dashboard
from cophase.launch.entry import terminate, when_orphaned
from cophase_core.address import BrokerAddress
from cophase_core.topics import Topics


def main(broker: BrokerAddress, network: str, port: int) -> None:
    when_orphaned(terminate)
    serve_dashboard(broker, Topics(network), Gate(), port)
