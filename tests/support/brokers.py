"""Brokers that are not ours: Mosquitto with a user's settings, and a relay that changes its answers."""

import contextlib
import os
import socket
import subprocess
import threading

import pytest

from cophase.launch.broker import find_mosquitto, free_port
from cophase.launch.broker_process import listening

from support.processes import until


class Mosquitto(contextlib.AbstractContextManager):
    """Mosquitto on loopback, with further lines of configuration and, if given, of access rules."""

    def __init__(self, folder, *lines, acl=None):
        self._program = find_mosquitto() or pytest.skip("Mosquitto is not installed")
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._config = folder / "mosquitto.conf"
        if acl is not None:
            (folder / "acl").write_text(acl)
            lines += (f"acl_file {folder / 'acl'}",)
        self.start(*lines)

    def start(self, *lines):
        user = ["user root"] if os.geteuid() == 0 else []
        base = [f"listener {self.port} 127.0.0.1", "allow_anonymous true", "set_tcp_nodelay true", "log_dest none"]
        self._config.write_text("\n".join([*user, *base, *lines, ""]))
        self.process = subprocess.Popen([self._program, "-c", self._config])
        until(lambda: listening(self.port), "Mosquitto")

    def restart(self, *lines):
        """With SIGTERM, as `docker restart` and systemd do."""
        self.process.terminate()
        self.process.wait()
        self.start(*lines)

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()


class Relay(contextlib.AbstractContextManager):
    """Passes MQTT packets to a broker and back. `answer` may return a reply of its own to a client's packet."""

    def __init__(self, port, answer):
        self._upstream, self._answer = port, answer
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client = self._listener.accept()[0]
                try:
                    broker = socket.create_connection(("127.0.0.1", self._upstream))
                except ConnectionRefusedError:
                    client.close()
                    continue
                for source, sink, answer in ((client, broker, self._answer), (broker, client, lambda *_: None)):
                    threading.Thread(target=_pass_on, args=(source, sink, answer), daemon=True).start()


def _pass_on(source, sink, answer):
    with contextlib.suppress(OSError, IndexError), source, source.makefile("rb") as stream:
        while head := stream.read(2):
            while head[-1] & 0x80:
                head += stream.read(1)[:1] or b"\0"
            body = stream.read(sum((byte & 0x7F) << (7 * n) for n, byte in enumerate(head[1:])))
            if reply := answer(head[0] >> 4, body):
                source.sendall(reply)
            else:
                sink.sendall(head + body)
    with contextlib.suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)
