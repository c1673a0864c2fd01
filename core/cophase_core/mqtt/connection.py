"""Putting a service on MQTT: connecting, reconnecting, and passing messages in and out."""

import asyncio
import errno
import logging
import os
import secrets
import signal
import socket
import sys
import time
from pathlib import Path
from typing import Any

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.reasoncodes import ReasonCode

from cophase_core.errors import BadInput, RunFailed
from cophase_core.mqtt import examination
from cophase_core.mqtt.address import BrokerAddress
from cophase_core.mqtt.writer import MessageWriter
from cophase_core.protocol.service import Service, log

_quiet = logging.Logger("mqtt", logging.CRITICAL)

BROKER_WAIT_S = 600.0
_SHORT_KEEPALIVE_S = 10
_UNACKNOWLEDGED_S = 30
"""The kernel gives up a connection whose data the broker's machine has not confirmed for this long."""
_STRICT_CHECKS = ("key usage extension", "key identifier", "not marked critical")
"""From OpenSSL's words for certificates that only its strict mode refuses."""
_LONG_WORK_S = 0.2


def run_service(service: Service, broker: BrokerAddress, wait_s: float = BROKER_WAIT_S) -> None:
    """Serve in the main thread until the service is done, or stopped by Ctrl-C or SIGTERM."""

    async def main() -> None:
        loop = asyncio.get_running_loop()

        def stop() -> None:
            service.stop()
            service.wake()

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(stop))
        await _serve_with_companions(service, broker, wait_s)

    check_platform()
    asyncio.run(main())


async def _serve_with_companions(service: Service, broker: BrokerAddress, wait_s: float) -> None:
    """If a companion fails, the service is stopped, and that failure is raised."""
    companions = [asyncio.create_task(serve(companion, broker, wait_s)) for companion in service.companions]
    for task in companions:
        task.add_done_callback(lambda _: service.stop())
    try:
        await serve(service, broker, wait_s)
    finally:
        for companion in service.companions:
            companion.stop()
        outcomes = await asyncio.gather(*companions, return_exceptions=True)
    for outcome in outcomes:
        if isinstance(outcome, BaseException):
            raise outcome


async def serve(
    service: Service, broker: BrokerAddress, wait_s: float = BROKER_WAIT_S, first_wait_s: float | None = None
) -> None:
    """Keep a service connected until it is done.

    Raises `RunFailed` if the broker stays away for `wait_s`, or before the first connection for
    `first_wait_s`, or if it lacks what the service needs. Raises `BadInput` if it refuses the credentials
    or fails the TLS check.
    """
    check_platform(asyncio.get_running_loop())
    asyncio.get_running_loop().set_exception_handler(_unless_closed_socket)
    identifier = f"cophase{secrets.token_hex(8)}"
    if first_wait_s is None:
        first_wait_s = wait_s
    deadline = time.monotonic() + first_wait_s
    was_connected = False
    while not service.done:
        connection = _Connection(service, broker)
        error = None
        try:
            if service.packet_limit:  # each time, as a broker may come back with other settings
                await asyncio.to_thread(examination.before_connecting, service, broker, first=not was_connected)
            await connection.run(identifier)
        except aiomqtt.MqttError as lost:
            error = lost
        if connection.failure:
            raise connection.failure
        if error is None or service.done:
            return
        now = time.monotonic()
        service.disconnected()
        if connection.established:
            was_connected = True
            deadline = now + wait_s
            log.info("lost the broker at %s; reconnecting", broker)
        elif not was_connected and (remedy := _refusal(error)):
            raise BadInput(f"the broker at {broker} cannot be used ({error}); {remedy}")
        elif "identifier" in str(error).lower() and service.keepalive_s > _SHORT_KEEPALIVE_S:
            # This is how a broker with a limit on the keep-alive refuses a longer one under MQTT 3.1.1.
            service.keepalive_s = max(service.keepalive_s // 2, _SHORT_KEEPALIVE_S)
        elif now >= deadline:
            raise RunFailed(f"cannot reach the broker at {broker} ({error}); start it, or check --broker")
        else:
            service.wait_for(f"the broker at {broker} ({error})", now)
        await asyncio.sleep(0.2)


def check_platform(loop: asyncio.AbstractEventLoop | None = None) -> None:
    """Raise `BadInput` if aiomqtt cannot run on this event loop, or on the default one."""
    if sys.platform == "win32" and not isinstance(loop, asyncio.SelectorEventLoop):
        raise BadInput("the MQTT client cannot run on Windows' default event loop; use WSL, or `cophase simulate`")


def _socket_options() -> list[tuple[int, int, int]]:
    options = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    if sys.platform == "linux":  # a long keep-alive would be slow to notice a broker that has vanished
        options.append((socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 1000 * _UNACKNOWLEDGED_S))
    return options


def _unless_closed_socket(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """aiomqtt may register a socket with the loop just after the broker's death closed it. That is no news."""
    error = context.get("exception")
    if not (isinstance(error, OSError) and error.errno == errno.EBADF):
        loop.default_exception_handler(context)


def _refusal(error: aiomqtt.MqttError) -> str | None:
    """The remedy, if trying again cannot help."""
    if isinstance(error, MqttConnectError) and any(word in str(error).lower() for word in ("authorized", "password")):
        return "give the right user and password in the URL, or in COPHASE_USERNAME and COPHASE_PASSWORD"
    if any(words in str(error).lower() for words in _STRICT_CHECKS):
        return (
            "from 3.13 on, Python checks certificates strictly. Make the authority's certificate again with "
            "`-addext keyUsage=critical,keyCertSign,digitalSignature -addext basicConstraints=critical,CA:TRUE`, "
            "and the broker's with an authorityKeyIdentifier"
        )
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return "set COPHASE_CA_FILE to the certificate that signed the broker's, and use the host name in it"
    return None


def _is_refusal(code: int | ReasonCode) -> bool:
    if isinstance(code, ReasonCode):
        return code.is_failure
    return code >= 0x80


class _Connection:
    """One connection of a service to the broker, from connecting until it ends or is lost."""

    def __init__(self, service: Service, broker: BrokerAddress) -> None:
        self._service = service
        self._broker = broker
        self._subscribed: list[str] = []
        self._writer: MessageWriter | None = None
        self._ended = asyncio.Event()
        self.failure: Exception | None = None
        """What the service itself raised. It outranks whatever then goes wrong with the connection."""
        self.established = False

    async def run(self, identifier: str) -> None:
        service = self._service
        broker = self._broker
        deliver = self._deliver

        class UnbufferedQueue(asyncio.Queue[aiomqtt.Message]):
            """Handles each message as it is read, so a busy service leaves its backlog with the broker."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                deliver(item)

        client = aiomqtt.Client(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            tls_context=broker.tls_context(),
            identifier=identifier,
            will=service.will and aiomqtt.Will(service.will.topic, service.will.payload, retain=service.will.retain),
            keepalive=service.keepalive_s,
            timeout=5,
            queue_type=UnbufferedQueue,
            logger=_quiet,
            socket_options=_socket_options(),
        )
        service.wake = lambda: None
        service.outbox.clear()
        async with client:
            self._writer = sender = MessageWriter(client, service.outbox, self._on_outbox_empty, self._fail)
            service.wake = sender.wake
            await self._subscribe(client)
            self.established = True
            service.wait_for(None, time.monotonic())
            service.connected(time.monotonic())
            jobs = (self._watch(client), self._leave(client), self._tick(sender), examination.follow(service, broker))
            tasks = [asyncio.create_task(job) for job in jobs]
            try:
                await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            finally:
                for task in tasks:
                    task.cancel()
                outcomes = await asyncio.gather(*tasks, return_exceptions=True)
            errors = [outcome for outcome in outcomes if isinstance(outcome, Exception)]
            self.failure = self.failure or next((e for e in errors if not isinstance(e, aiomqtt.MqttError)), None)
            if self.failure and (will := service.will):
                # A clean disconnection cancels the will, but the others must hear of a crash.
                sender.say_last(will)
            if errors:
                raise errors[0]

    async def _subscribe(self, client: aiomqtt.Client) -> None:
        self._subscribed = self._service.subscriptions
        for topic in self._subscribed:
            if any(map(_is_refusal, await client.subscribe(topic))):
                raise RunFailed(
                    f"the broker at {self._broker} refused the subscription to {topic}; its access rules (ACL) "
                    f"must allow that, and let this user publish and subscribe to {self._service.topics.all}"
                )

    def _deliver(self, message: aiomqtt.Message) -> None:
        if self.failure or self._service.done:
            return
        began = time.monotonic()
        try:
            self._service.deliver(message.topic.value, message.payload, message.retain, began)
        except Exception as error:
            self.failure = error
        if self._writer and (worked_s := time.monotonic() - began) > _LONG_WORK_S:
            self._writer.finish_first(worked_s)  # the next message may take as long
        if self.failure or self._service.done:
            self._end_when_sent()

    async def _watch(self, client: aiomqtt.Client) -> None:
        """Ends with `MqttError` when the connection does; `UnbufferedQueue` leaves it no message to yield."""
        await anext(client.messages)

    async def _leave(self, client: aiomqtt.Client) -> None:
        """Ends with the service, once the broker has read its last messages and has no more for it.

        A broker that fails to write to a closed socket discards what it has not read yet, and publishes the will.
        """
        await self._ended.wait()
        if self._service.subscriptions and not self.failure:
            await client.unsubscribe(self._service.subscriptions)

    def _on_outbox_empty(self) -> None:
        if self._service.done:
            self._ended.set()

    def _fail(self, error: Exception) -> None:
        self.failure = self.failure or error
        self._end_when_sent()

    def _end_when_sent(self) -> None:
        """End at once after a failure, and else once the last messages have left."""
        if self.failure:
            self._ended.set()
        else:
            self._service.wake()

    async def _tick(self, writer: MessageWriter) -> None:
        service = self._service
        ready_file = os.environ.get("COPHASE_READY_FILE")
        touched_at = 0.0
        while not service.done:
            now = time.monotonic()
            service.tick(now)
            if service.subscriptions is not self._subscribed:
                writer.change_subscriptions(self._subscribed, service.subscriptions)
                self._subscribed = service.subscriptions
            if ready_file and service.ready and now - touched_at >= 1:
                touched_at = now
                Path(ready_file).touch()
            await asyncio.sleep(service.tick_s)
        self._end_when_sent()
        await asyncio.sleep(2)  # the time that the last messages get to leave
