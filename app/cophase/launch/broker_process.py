"""A private broker on loopback: Mosquitto under a keeper, or the embedded one."""

import ctypes
import logging
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from cophase.launch.entry import terminate, when_orphaned
from cophase.launch.file_limit import raise_file_limit
from cophase_core.errors import RunFailed
from cophase_core.limits import MESSAGE_BYTES, SENSORS

_PACKET_BYTES = 2 * MESSAGE_BYTES
"""Above the protocol's own limit, so that services see, count and drop what is too large."""

_MOSQUITTO = """\
listener {port} 127.0.0.1
allow_anonymous true
set_tcp_nodelay true
max_packet_size {packet}
max_queued_messages 100000
log_dest stderr
log_type error
{user}
"""

# rumqttd keeps a log for each subscription filter and drops what a slow reader has not reached.
# The filters of the sample traffic get logs that hold all rounds in flight; the rest stay small.
_EMBEDDED = """\
id = 0
[router]
id = 0
max_connections = {connections}
max_outgoing_packet_count = 200
max_segment_size = {small}
max_segment_count = 2
[router.custom_segment.'cophase/+/up/+']
max_segment_size = 16777216
max_segment_count = 8
[router.custom_segment.'cophase/+/air']
max_segment_size = 4194304
max_segment_count = 6
[v4.1]
name = "cophase"
listen = "127.0.0.1:{port}"
next_connection_delay_ms = 0
[v4.1.connections]
connection_timeout_ms = 60000
max_payload_size = {packet}
max_inflight_count = 100
dynamic_filters = true
"""


def main(port: int, mosquitto: str | None, downlink_bytes: int) -> None:
    """Run a broker until the launcher ends. `downlink_bytes` is about what one node is sent in a round."""
    raise_file_limit()
    config = Path(tempfile.mkdtemp(prefix="cophase-")) / "broker.toml"
    threading.Thread(target=_remove_once_read, args=(config, port), daemon=True).start()
    try:
        if mosquitto:
            user = ""
            if sys.platform != "win32" and os.geteuid() == 0:
                user = "user root"
            config.write_text(_MOSQUITTO.format(port=port, packet=_PACKET_BYTES, user=user))
            _keep_mosquitto(mosquitto, config)
        else:
            small = max(2**19, 4 * downlink_bytes)
            config.write_text(_EMBEDDED.format(port=port, packet=_PACKET_BYTES, connections=SENSORS + 100, small=small))
            _run_embedded(config)
    except OSError as error:
        raise RunFailed(f"cannot start a broker on port {port}: {error}") from None
    finally:
        shutil.rmtree(config.parent, ignore_errors=True)


def listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _remove_once_read(config: Path, port: int) -> None:
    """So that a broker that is killed leaves no file behind."""
    while not listening(port):
        time.sleep(0.02)
    shutil.rmtree(config.parent, ignore_errors=True)


def _keep_mosquitto(program: str, config: Path) -> None:
    broker = subprocess.Popen(
        [program, "-c", str(config)], stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, preexec_fn=_DIE_WITH_PARENT
    )
    signal.signal(signal.SIGTERM, lambda *_: broker.kill())
    when_orphaned(broker.kill)
    complaint = broker.communicate()[1].decode(errors="replace").strip()
    if broker.returncode > 0:
        raise RunFailed(f"Mosquitto failed: {complaint[-500:]}; set COPHASE_MOSQUITTO=none for the embedded broker")


def _run_embedded(config: Path) -> None:
    from iotcore import IotCoreBroker

    logging.getLogger("rumqttd").setLevel(logging.CRITICAL)
    when_orphaned(terminate)
    _exit_with_the_router()
    IotCoreBroker(config_path=str(config)).run_forever()


def _exit_with_the_router() -> None:
    """So that the launcher restarts a broker that would listen on and deliver nothing.

    The routing thread of rumqttd 0.20 can panic when a client leaves with a backlog. It tells only standard error.
    """
    sys.stderr = os.fdopen(os.dup(2), "w", buffering=1)
    reading, writing = os.pipe()
    os.dup2(writing, 2)

    def watch() -> None:
        for line in os.fdopen(reading, errors="replace"):
            if line.startswith("thread 'router") and "panicked" in line:
                os._exit(0)
            sys.stderr.write(line.lstrip("\n"))

    threading.Thread(target=watch, daemon=True).start()


def _die_with_parent() -> None:
    ctypes.CDLL(None).prctl(1, 9)  # PR_SET_PDEATHSIG, SIGKILL


_DIE_WITH_PARENT = None
if sys.platform == "linux":
    _DIE_WITH_PARENT = _die_with_parent
