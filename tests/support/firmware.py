"""A foreign sensor for the in-memory bus. It follows docs/protocol.md, with arithmetic of its own."""

import json

import msgpack
import numpy as np

from cophase_core.protocol.service import Service, Will

from support.bus_network import TOPICS, BusNetwork

QPSK = np.array([-1 - 1j, -1 + 1j, 1 - 1j, 1 + 1j]) / np.sqrt(2)


def pack(kind, **fields):
    return msgpack.packb({"v": 1, "type": kind, **fields})


def from_wire(array):
    return np.frombuffer(array["data"], array["dtype"]).reshape(array["shape"])


def to_wire(values, dtype="<c8"):
    return {"dtype": dtype, "shape": list(values.shape), "data": values.astype(dtype).tobytes()}


class Firmware(Service):
    """Co-phases QPSK at an `amplitude`, and knows no fault. `alter` may change each answer before it is packed."""

    def __init__(self, name="firmware", amplitude=1.0, alter=lambda answer, downlink: None, **hello):
        super().__init__(TOPICS)
        self.name = name
        self.amplitude = amplitude
        self.alter = alter
        self.hello = hello
        self.held = []
        self.downlinks = []
        self.notices = []
        self.subscriptions = [TOPICS.down(name), f"cophase/default/notice/{name}"]
        self.will = Will(TOPICS.join, pack("leave", node=name))
        self._hello_at = 0

    def tick(self, now):
        if now - self._hello_at >= 1:
            self._hello_at = now
            self.send(TOPICS.join, pack("hello", node=self.name, held=self.held, **self.hello))

    def receive(self, topic, payload, retained, now):
        if "/notice/" in topic:
            self.notices.append(json.loads(payload))
            return
        message = msgpack.unpackb(payload)
        if message["type"] == "assignment":
            self.held = message["sensors"]
            self.done = not self.held
            return
        self.downlinks.append(message)
        self.send(TOPICS.up(self.name), pack("uplink", **self._answer(message)))

    def _answer(self, downlink):
        weights = self.amplitude * np.exp(-1j * np.angle(from_wire(downlink["pilots"]).sum(axis=-1)))
        labels = from_wire(downlink["message"])
        symbols = np.ones((downlink["blocks"], downlink["samples_up"]))
        if labels.size:
            symbols = QPSK[labels]
        answer = {
            "ticket": downlink["ticket"],
            "round": downlink["round"],
            "sensors": [sensor["index"] for sensor in downlink["sensors"]],
            "samples": weights * symbols,
            "weights": weights,
        }
        self.alter(answer, downlink)
        return {key: to_wire(value) if isinstance(value, np.ndarray) else value for key, value in answer.items()}


def with_firmware(scenario, out, firmware, place=1):
    """A network in which the firmware holds the indices from `place` on, and cophase's own sensors the others."""
    network = BusNetwork(scenario, out, parts=("server", "center"))
    network.wait(lambda status: "nodes" in status)
    count = firmware.hello.get("count", 1)
    for index in range(network.scenario.sensors):
        if index == place:
            network.firmware = network.bus.start(firmware)
        elif not place < index < place + count:
            network.start_node()
        network.wait(lambda status, index=index: index in status["sensors"] or status["round"])
    return network
