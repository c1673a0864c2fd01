"""A co-phasing sensor that implements docs/protocol.md without importing cophase.

    python examples/own_sensor.py [HOST [PORT [NETWORK]]]

It joins a running network, and supports the `cophasing` scheme with BPSK or square QAM. It has no frequency tracking
and no feedback loop; examples/c_sensor has both. It refuses a code and a preamble. It exits when a `kill` command
removes it, or when the run ends.

    cophase grade live --sensor 'python examples/own_sensor.py {host} {port} {network}'
"""

import secrets
import socket
import sys
import threading

import msgpack
import numpy as np
import paho.mqtt.client as mqtt

UNSUPPORTED_KEYS = {"code", "preamble_symbols"}  # these are sent only if they are on


def pack(kind, **fields):
    return msgpack.packb({"v": 1, "type": kind, **fields})


def from_wire(array):
    return np.frombuffer(array["data"], array["dtype"]).reshape(array["shape"])


def to_wire(values):
    return {"dtype": "<c8", "shape": list(values.shape), "data": values.astype("<c8").tobytes()}


def levels(count):
    """The Gray-labelled amplitudes −(count − 1), ..., count − 1, indexed by label."""
    by_label = np.empty(count)
    for position in range(count):
        by_label[position ^ (position >> 1)] = 2 * position - (count - 1)
    return by_label


def constellation(name):
    sides = {"qpsk": 2, "16qam": 4, "64qam": 8, "256qam": 16}
    if name == "bpsk":
        return levels(2)
    points = (levels(sides[name])[:, None] + 1j * levels(sides[name])).ravel()
    return points / np.sqrt(np.mean(np.abs(points) ** 2))


def answer(downlink):
    symbols = constellation(downlink["scheme"]["constellation"])[from_wire(downlink["message"])]  # (blocks, symbols)
    pilots = from_wire(downlink["pilots"])  # (sensors, blocks, antennas, pilot samples)
    weights = np.exp(-1j * np.angle(pilots.sum(axis=-1)))  # (sensors, blocks, 1)
    return pack(
        "uplink",
        ticket=downlink["ticket"],
        round=downlink["round"],
        sensors=[sensor["index"] for sensor in downlink["sensors"]],
        samples=to_wire(weights * symbols),
        weights=to_wire(weights),
    )


def main(host="127.0.0.1", port=1883, network="default"):
    prefix, name = f"cophase/{network}/", secrets.token_hex(6)
    held, dismissed = [], threading.Event()
    refused = []

    def on_connect(client, *_):
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe([(f"{prefix}down/{name}", 0), (f"{prefix}notice/{name}", 0)])

    def on_message(client, _, received):
        if received.topic == f"{prefix}notice/{name}":
            print("notice from the channel server:", received.payload.decode(), file=sys.stderr)
            return
        message = msgpack.unpackb(received.payload)
        if message["type"] == "assignment":
            held[:] = message["sensors"]
            print(f"running as sensor {held[0]}" if held else "dismissed", flush=True)
            if not held:
                dismissed.set()
        elif message["type"] == "downlink" and message["scheme"].keys() & UNSUPPORTED_KEYS:
            refused[:] = sorted(message["scheme"].keys() & UNSUPPORTED_KEYS)
            dismissed.set()
        elif message["type"] == "downlink" and message["scheme"]["kind"] == "cophasing":
            client.publish(f"{prefix}up/{name}", answer(message))

    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_connect, client.on_message = on_connect, on_message
    client.suppress_exceptions = True  # ignore a message that cannot be handled
    client.will_set(prefix + "join", pack("leave", node=name))
    client.connect(host, int(port))
    client.loop_start()
    while not dismissed.wait(1):
        client.publish(prefix + "join", pack("hello", node=name, held=held))
    if refused:
        client.publish(prefix + "join", pack("leave", node=name)).wait_for_publish(1)
        sys.exit(f"error: scheme.{refused[0]} is set, and this sensor lacks it; leave it out, or extend the sensor")
    client.disconnect()


if __name__ == "__main__":
    main(*sys.argv[1:])
