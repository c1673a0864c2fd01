"""What cophase needs of a broker: the checks, and the words for each lack. docs/brokers.md lists them."""

import contextlib
from collections.abc import Sequence

from cophase_core.errors import RunFailed
from cophase_core.mqtt.address import BrokerAddress
from cophase_core.mqtt.probe import Inconclusive, Probe
from cophase_core.protocol.packet_limit import PacketLimit
from cophase_core.protocol.service import log
from cophase_core.protocol.topics import Topics


def check_broker(broker: BrokerAddress, topics: Topics, needed: Sequence[str]) -> None:
    """Raise `RunFailed` if the broker blocks a needed topic or refuses retained messages.

    One that cannot be reached passes, as connecting to it will say so.
    """
    with contextlib.suppress(Inconclusive), Probe(broker) as probe:
        if blocked := probe.blocked(needed):
            raise RunFailed(describe_blocked(broker, topics, blocked))
        if not probe.accepts_retained(topics.claims):
            raise RunFailed(
                f"the broker at {broker} refuses retained messages, which the network's status needs; "
                "allow them (in Mosquitto, `retain_available true`), or use another broker"
            )


def warn_if_forgetful(broker: BrokerAddress, topics: Topics) -> None:
    with contextlib.suppress(Inconclusive), Probe(broker) as probe:
        if not probe.keeps_retained(topics.claims):
            log.warning(
                "the broker at %s does not keep retained messages, so a dashboard that is opened later lacks the "
                "scenario, and a restarted channel server can lose its last commands",
                broker,
            )


def blocked_topics(broker: BrokerAddress, needed: Sequence[str]) -> list[str]:
    with contextlib.suppress(Inconclusive), Probe(broker) as probe:
        return probe.blocked(needed)
    return []


def measure_packet_limit(broker: BrokerAddress, topics: Topics, wanted: int) -> PacketLimit | None:
    with contextlib.suppress(Inconclusive), Probe(broker) as probe:
        return probe.packet_limit(topics.claims, wanted)
    return None


def describe_blocked(broker: BrokerAddress, topics: Topics, blocked: Sequence[str]) -> str:
    return (
        f"the broker at {broker} does not pass on test messages on {', '.join(blocked)}; "
        f"its access rules (ACL) must let this user publish and subscribe to {topics.all}"
    )
