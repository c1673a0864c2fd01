"""A TCP relay between a sensor and the broker, whose connections can be cut to test the sensor's will."""

import contextlib
import socket
import threading

from cophase.launch.broker import free_port

_HOST = "127.0.0.1"
_CHUNK_BYTES = 2**18
_ACCEPT_S = 0.1


class Relay:
    """Listens on loopback, on the given port or a free one, and passes every connection on to a broker's port."""

    def __init__(self, broker_port: int, port: int | None) -> None:
        self._broker_port = broker_port
        self._listener = socket.create_server((_HOST, free_port(port)))
        self._listener.settimeout(_ACCEPT_S)
        self.url = f"mqtt://{_HOST}:{self._listener.getsockname()[1]}"
        self._sockets: list[socket.socket] = []
        self._closing = threading.Event()
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def cut(self) -> None:
        """Break the connections that there are now, as a failing network would. New ones are still accepted."""
        for connection in list(self._sockets):
            _shut(connection)

    def close(self) -> None:
        self._closing.set()
        self._acceptor.join()
        self._listener.close()
        self.cut()

    def _accept(self) -> None:
        while not self._closing.is_set():
            with contextlib.suppress(OSError):
                near, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=(near,), daemon=True).start()

    def _serve(self, near: socket.socket) -> None:
        with near, contextlib.suppress(OSError), socket.create_connection((_HOST, self._broker_port)) as far:
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._sockets.append(near)
            back = threading.Thread(target=_copy, args=(far, near), daemon=True)
            back.start()
            _copy(near, far)
            back.join()
            self._sockets.remove(near)


def _copy(source: socket.socket, target: socket.socket) -> None:
    with contextlib.suppress(OSError):
        while chunk := source.recv(_CHUNK_BYTES):
            target.sendall(chunk)
    _shut(source)
    _shut(target)


def _shut(connection: socket.socket) -> None:
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
