"""When a service's broker is probed: before each connection, and as the need arises."""

import asyncio
import time

from cophase_core.mqtt import requirements
from cophase_core.mqtt.address import BrokerAddress
from cophase_core.protocol.packet_limit import PacketLimit
from cophase_core.protocol.service import Service, log

_SUSPICIOUS_WAIT_S = 10
_REMINDER_S = 20
_MEASUREMENT_TRIES = 3


def before_connecting(service: Service, broker: BrokerAddress, *, first: bool) -> None:
    """Blocks. Raises `RunFailed` if the broker lacks what a channel server needs."""
    requirements.check_broker(broker, service.topics, [service.topics.claims])
    if first:
        requirements.warn_if_forgetful(broker, service.topics)
    if service.packet_limit:
        _measure(service.packet_limit, service, broker)


async def follow(service: Service, broker: BrokerAddress) -> None:
    """While connected: measure the packet limit when the service asks, and test its topics if it waits long."""
    limit = service.packet_limit
    waiting_since = time.monotonic()
    doubtful = service.needed_topics
    interval_s = 1.0
    if limit:
        interval_s = 0.05
    while True:
        await asyncio.sleep(interval_s)
        if limit and not limit.is_settled:
            await _settle(limit, service, broker)
        if not (doubtful and service.is_waiting):
            waiting_since = time.monotonic()
        elif time.monotonic() - waiting_since > _SUSPICIOUS_WAIT_S:
            # Only a warning: rules may let this user send on a topic that it cannot hear.
            if doubtful := await asyncio.to_thread(requirements.blocked_topics, broker, doubtful):
                log.warning("%s", requirements.describe_blocked(broker, service.topics, doubtful))
            waiting_since = time.monotonic() + _REMINDER_S


async def _settle(limit: PacketLimit, service: Service, broker: BrokerAddress) -> None:
    """A broker that serves the service and never answers a probe, as when it is full, is taken on trust."""
    for _ in range(_MEASUREMENT_TRIES):
        if await asyncio.to_thread(_measure, limit, service, broker):
            return
        await asyncio.sleep(0.2)
    limit.passes = limit.wanted
    log.warning("the broker at %s does not answer a second connection, so its packet limit is not checked", broker)


def _measure(limit: PacketLimit, service: Service, broker: BrokerAddress) -> bool:
    if measured := requirements.measure_packet_limit(broker, service.topics, limit.wanted):
        limit.passes = measured.passes
        limit.is_reached = measured.is_reached
    return measured is not None
