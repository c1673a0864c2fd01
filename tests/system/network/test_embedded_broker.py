"""The embedded broker under clients that leave with messages still due to them."""

import contextlib
import socket

from cophase.launch.broker import PrivateBroker

CONNECT = b"\x10\x10\x00\x04MQTT\x04\x02\x00\x3c\x00\x04slow"
SUBSCRIBE = b"\x82\x06\x00\x01\x00\x01t\x00"
PUBLISH = b"\x30\x04\x00\x01t!"
DISCONNECT = b"\xe0\x00"


def serves(port, backlog):
    """Whether the broker echoes a client's first message. The client leaves without waiting for the rest."""
    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=20) as client:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for request in (CONNECT, SUBSCRIBE, PUBLISH * backlog):
            client.sendall(request)
            if not client.recv(5):
                return False
        with contextlib.suppress(ConnectionError):
            client.sendall(DISCONNECT)
            while client.recv(2**16):
                pass
        return True
    return False


def test_it_serves_every_client_or_ends_so_as_to_be_restarted():
    broker = PrivateBroker(None)
    try:
        assert serves(broker.port, 1)
        if not all(serves(broker.port, backlog) for backlog in range(1000, 4000, 5)):
            broker.process.wait(20)
            assert broker.killed
    finally:
        broker.stop()
