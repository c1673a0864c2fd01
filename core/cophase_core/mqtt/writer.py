"""Writing a service's messages to the broker."""

import asyncio
import selectors
import time
from collections.abc import Callable

import aiomqtt

from cophase_core.protocol.service import Outbox, Will


class MessageWriter:
    """Takes over the writing side of a connected client, and empties an outbox into it at QoS 0.

    aiomqtt's own `publish` takes five turns of the event loop for each message. This takes one for all
    that are waiting, by driving the paho client inside it as paho documents for an external loop. A message
    is handed over only once the last has left, so a slow broker fills the bounded outbox and nothing else.
    """

    def __init__(
        self, client: aiomqtt.Client, outbox: Outbox, emptied: Callable[[], object], fail: Callable[[Exception], object]
    ) -> None:
        self._paho = paho = client._client
        self._outbox = outbox
        self._emptied = emptied
        self._fail = fail
        self._loop = asyncio.get_running_loop()
        self._due = False
        self._hurry_until = 0.0
        self._blocked_on: int | None = None
        paho.on_publish = None
        paho.on_socket_register_write = lambda *_: self.wake()
        paho.on_socket_unregister_write = lambda *_: self._unblock()

    def wake(self) -> None:
        """Write in the loop's next turn. paho may be in the middle of reading now."""
        if not self._due:
            self._due = True
            self._loop.call_soon(self._write)

    def finish_first(self, within_s: float) -> None:
        """Block on the socket for up to this long, so that what waits leaves before more work is read."""
        self._hurry_until = time.monotonic() + within_s

    def change_subscriptions(self, before: list[str], after: list[str]) -> None:
        """Without waiting for the answer, which a broker may queue behind a backlog, or drop with it."""
        if ended := [topic for topic in before if topic not in after]:
            self._paho.unsubscribe(ended)
        if begun := [(topic, 0) for topic in after if topic not in before]:
            self._paho.subscribe(begun)

    def say_last(self, will: Will) -> None:
        """Send this in place of all that still waits."""
        self._outbox.clear()
        self._paho.publish(will.topic, will.payload, retain=will.retain)

    def _write(self) -> None:
        paho = self._paho
        outbox = self._outbox
        self._due = True
        try:
            if paho.want_write():
                self._flush()
            while outbox and not paho.want_write() and paho.socket():
                topic, payload, retain = outbox.popleft()
                paho.publish(topic, payload, retain=retain)
                self._flush()
        except Exception as error:  # the loop would only log it, and the message would be lost
            self._fail(error)
            return
        finally:
            self._due = False
        if (socket := paho.socket()) is None:
            return
        if not paho.want_write():
            self._emptied()
        elif self._blocked_on is None:
            self._blocked_on = socket.fileno()
            self._loop.add_writer(self._blocked_on, self._write)

    def _flush(self) -> None:
        paho = self._paho
        paho.loop_write()
        while paho.want_write() and (socket := paho.socket()) and (left_s := self._hurry_until - time.monotonic()) > 0:
            with selectors.DefaultSelector() as selector:
                selector.register(socket, selectors.EVENT_WRITE)
                selector.select(left_s)
            paho.loop_write()

    def _unblock(self) -> None:
        if self._blocked_on is not None:
            self._loop.remove_writer(self._blocked_on)
            self._blocked_on = None
