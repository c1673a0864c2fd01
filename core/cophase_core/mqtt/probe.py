"""Trying what a broker lets through, on a connection of its own.

MQTT 3.1.1 has no way to say that a message is too large or not allowed. A broker drops it in silence, or
closes the connection. So a probe subscribes, publishes, and sees what comes back.
"""

import contextlib
import secrets
import socket
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from cophase_core.errors import RunFailed
from cophase_core.mqtt.address import BrokerAddress
from cophase_core.protocol.packet_limit import PacketLimit
from cophase_core.protocol.service import PROBE

_ANSWER_S = 5.0
_ECHO_S = 2.0
"""How long a small message may take after the broker has answered a later request."""
_SLOWEST_BYTES_PER_S = 20_000
_SMALLEST_BYTES = 1024
_LONGER_TOPIC_BYTES = 72
"""The limit counts the topic too, and that of a node can be this much longer than the one that is tried."""


class Inconclusive(Exception):
    """The broker could not be reached, or did not answer, so nothing was learnt."""


class Probe:
    """A blocking client with no last will. It connects again when a test has cost it the connection."""

    def __init__(self, broker: BrokerAddress) -> None:
        self._broker = broker
        self._client: mqtt.Client | None = None
        self._heard: list[mqtt.MQTTMessage] = []
        self._answers: dict[int | None, bool] = {}
        """For each request that the broker has answered, whether it agreed. None stands for connecting."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def blocked(self, topics: Iterable[str]) -> list[str]:
        """Those of the topics on which a message does not come back. Each is tried twice before it counts."""
        missing = list(topics)
        for _ in range(2):
            missing = missing and self._not_echoed(missing)
        return missing

    def _not_echoed(self, topics: Sequence[str]) -> list[str]:
        mark = _mark()
        missing = []
        sent = []
        for topic in topics:
            client = self._connected()
            if self._subscribe(client, topic) and self._publish(client, topic, mark):
                sent.append(topic)
            else:  # it was refused outright, and the earlier ones may have gone with the connection
                missing.append(topic)
                if not client.is_connected():
                    return missing + self._not_echoed([other for other in topics if other not in missing])
        self._wait(lambda: all(self._has(topic, mark) for topic in sent), _ECHO_S)
        return [topic for topic in topics if not self._has(topic, mark)]

    def accepts_retained(self, topic: str) -> bool:
        """False if a retained message costs the connection. An empty one leaves nothing with the broker."""
        return any(self._publish(self._connected(), topic, b"", retain=True) for _ in range(2))

    def keeps_retained(self, topic: str) -> bool:
        client = self._connected()
        self._publish(client, topic, _mark(), retain=True)
        kept = self._wait(lambda: any(message.retain for message in self._heard), _ECHO_S)
        self._publish(client, topic, b"", retain=True)
        return kept

    def packet_limit(self, topic: str, wanted: int) -> PacketLimit:
        """Whether a payload of the wanted size passes; if not, the largest that does, to a few parts in 1,000."""
        if self._carries(topic, wanted + _LONGER_TOPIC_BYTES):
            return PacketLimit(wanted, wanted=wanted)
        low = _SMALLEST_BYTES
        high = wanted + _LONGER_TOPIC_BYTES
        if not self._carries(topic, low):
            raise RunFailed(f"the broker at {self._broker} carries no message of {low:,} bytes; raise its packet limit")
        while high - low > max(16, low // 512):
            middle = (low + high) // 2
            if self._carries(topic, middle):
                low = middle
            else:
                high = middle
        if self._carries(topic, high):  # the broker had only been restarted, or had lost the message
            raise Inconclusive
        return PacketLimit(low - _LONGER_TOPIC_BYTES, is_reached=True, wanted=wanted)

    def _carries(self, topic: str, size: int) -> bool:
        """A topic's messages keep their order, so a small one that comes back alone shows that the large was lost."""
        client = self._connected()
        large = _mark().ljust(size, b"\0")
        small = _mark()
        if not self._subscribe(client, topic):
            raise Inconclusive
        self._heard.clear()
        client.publish(topic, large)
        client.publish(topic, small)
        if not self._wait(lambda: self._has(topic, small), _ANSWER_S + size / _SLOWEST_BYTES_PER_S) and self._client:
            raise Inconclusive
        return self._has(topic, large)

    def _has(self, topic: str, payload: bytes) -> bool:
        return any(message.payload == payload and message.topic == topic for message in self._heard)

    def _subscribe(self, client: mqtt.Client, topic: str) -> bool:
        return self._is_granted(client.subscribe(topic)[1] or -1)

    def _publish(self, client: mqtt.Client, topic: str, payload: bytes, *, retain: bool = False) -> bool:
        """Whether the connection outlasts it: the broker answers a subscription that follows."""
        client.publish(topic, payload, retain=retain)
        return self._subscribe(client, topic)

    def _is_granted(self, request: int | None) -> bool:
        if not self._wait(lambda: request in self._answers, _ANSWER_S) and self._client:
            raise Inconclusive
        return self._answers.pop(request, False)

    def _wait(self, condition: Callable[[], bool], wait_s: float) -> bool:
        """False when the time is up, or the connection is lost."""
        deadline = time.monotonic() + wait_s
        while not condition() and self._client and time.monotonic() < deadline:
            if self._client.loop(0.05) != mqtt.MQTT_ERR_SUCCESS:
                self._close()
        return condition()

    def _connected(self) -> mqtt.Client:
        if self._client:
            return self._client
        broker = self._broker
        answers = self._answers
        answers.clear()
        client = mqtt.Client(CallbackAPIVersion.VERSION2, f"cophase{secrets.token_hex(8)}", reconnect_on_failure=False)
        client.on_connect = lambda _c, _u, _flags, reason, _p: answers.update({None: not reason.is_failure})
        client.on_subscribe = lambda _c, _u, id, reasons, _p: answers.update({id: not reasons[0].is_failure})
        client.on_message = lambda _c, _u, message: self._heard.append(message)
        client.on_socket_open = _without_delay
        client.username_pw_set(broker.username, broker.password)
        if context := broker.tls_context():
            client.tls_set_context(context)
        try:
            client.connect(broker.host, broker.port, keepalive=10)
        except OSError:
            raise Inconclusive from None
        self._client = client
        if not self._is_granted(None):
            raise Inconclusive
        return client

    def _close(self) -> None:
        client = self._client
        self._client = None
        if client:
            client.disconnect()
            if connection := client.socket():
                connection.close()


def _mark() -> bytes:
    return PROBE + secrets.token_bytes(8)


def _without_delay(_client: mqtt.Client, _data: object, connection: Any) -> None:
    with contextlib.suppress(OSError):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
