"""The fusion center as a child of the launcher."""

from pathlib import Path

from cophase.launch.entry import terminate, when_orphaned
from cophase.theories import predict
from cophase_core.address import BrokerAddress
from cophase_core.errors import RunFailed
from cophase_core.link import run_service
from cophase_core.topics import Topics
from fusion_center.archive import Archive
from fusion_center.service import FusionService


def main(broker: BrokerAddress, network: str, out: Path, run: str, record_bytes: int | None) -> None:
    when_orphaned(terminate)
    service = FusionService(Topics(network), Archive(out, predict, record_bytes=record_bytes), only_run=run)
    run_service(service, broker)
    if service.error:
        raise RunFailed(service.error)
