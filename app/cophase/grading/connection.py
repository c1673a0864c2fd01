"""The grader's connection to a broker. It blocks, as a grade is a script of questions and answers."""

import queue
import secrets
import socket
import threading
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from cophase_core.errors import RunFailed
from cophase_core.mqtt.address import BrokerAddress
from cophase_core.protocol.service import PROBE

_CONNECT_S = 10
_MOST_QUEUED = 1000


class Received(NamedTuple):
    """A message, with the time at which it came."""

    topic: str
    payload: bytes
    at: float


class Connection:
    """Subscribes to some topics, and queues what comes on them."""

    def __init__(self, broker: BrokerAddress, subscriptions: Sequence[str]) -> None:
        self._broker = broker
        self._is_lost = False
        self._subscriptions = [(topic, 0) for topic in subscriptions]
        self._inbox: queue.Queue[Received] = queue.Queue()
        self._answered = threading.Event()
        self._problem: str | None = f"no answer within {_CONNECT_S} s"
        self._client = client = mqtt.Client(CallbackAPIVersion.VERSION2, f"cophase{secrets.token_hex(8)}")
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        client.username_pw_set(broker.username, broker.password)
        if context := broker.tls_context():
            client.tls_set_context(context)
        try:
            client.connect(broker.host, broker.port)
        except OSError as error:
            raise RunFailed(f"cannot reach the broker at {broker}: {error}; start it, or leave out --broker") from None
        client.loop_start()
        self._answered.wait(_CONNECT_S)
        if self._problem:
            self.close()
            raise RunFailed(f"cannot use the broker at {broker}: {self._problem}; check the address and credentials")

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def send(self, topic: str, payload: bytes) -> None:
        self._client.publish(topic, payload)

    def receive(self, wait_s: float) -> list[Received]:
        """All that has come. If nothing has, it waits so long for a message."""
        if self._is_lost:
            raise RunFailed(f"the grader lost the broker at {self._broker}, so there is no grade; run it again")
        try:
            first = self._inbox.get(timeout=wait_s)
        except queue.Empty:
            return []
        return [first, *(self._inbox.get() for _ in range(self._inbox.qsize()))]

    def _on_connect(self, client: Any, _data: object, _flags: object, reason: Any, _properties: object) -> None:
        if reason.is_failure:
            self._problem = str(reason).lower()
            self._answered.set()
            return
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe(self._subscriptions)

    def _on_disconnect(self, *_: object) -> None:
        self._is_lost = True

    def _on_subscribe(self, _client: object, _data: object, _id: int, reasons: list[Any], _properties: object) -> None:
        self._problem = None
        if any(reason.is_failure for reason in reasons):
            self._problem = "it refuses a subscription"
        self._answered.set()

    def _on_message(self, _client: object, _data: object, message: mqtt.MQTTMessage) -> None:
        if not message.payload.startswith(PROBE) and self._inbox.qsize() < _MOST_QUEUED:
            self._inbox.put(Received(message.topic, bytes(message.payload), time.monotonic()))
