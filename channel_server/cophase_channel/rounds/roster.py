"""Which process hosts which sensors."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

from cophase_core import limits
from cophase_core.protocol.messages import Hello
from cophase_core.protocol.version import own_version

_REMEMBERED_DEAD = 1000


@dataclass
class _Node:
    """A process that hosts sensors, and when it was last heard."""

    sensors: list[int]
    hello: Hello
    """The one with which it joined."""
    heard_at: float
    last_drop: str | None = None
    """Why the server last dropped a message of it."""


class Roster:
    """Every index has at most one node. A joining sensor gets the one that it asks for, or the lowest free one."""

    def __init__(self, sensors: int = 0) -> None:
        """`sensors` is the scenario's number."""
        self._sensors = sensors
        self._extras: set[int] = set()
        self._numbered = sensors
        """The indices below this may each belong to a container."""
        self._nodes: dict[str, _Node] = {}
        self._owners: dict[int, str] = {}
        self._dead: dict[str, None] = {}
        """Nodes whose sensors were all killed. One that speaks again is told so again."""

    def __contains__(self, node: str) -> bool:
        return node in self._nodes or node in self._dead

    def __len__(self) -> int:
        return len(self._owners)

    @property
    def extras(self) -> int:
        """How many sensors hold an index beyond the scenario's because they wanted it."""
        return len(self._extras & self._owners.keys())

    def indices_for(self, hello: Hello, expected: Collection[int]) -> list[int]:
        """The free indices that a new node would get.

        Those that it held before come first. Then follow those that a `start` waits for, as no round can begin
        without them, then those that it wants, and then the lowest. One that wants an index in vain does not take that
        of another container, which would have to take yet another.
        """
        fitting = (index for index in hello.wanted if index in expected)
        unnumbered = range(0)
        if hello.wanted:
            unnumbered = range(self._numbered, min(self._numbered + len(self) + hello.count, limits.SENSORS))
        lowest = range(min(len(self) + hello.count, limits.SENSORS))
        candidates = chain(hello.held, fitting, sorted(expected), hello.wanted, unnumbered, lowest)
        free = dict.fromkeys(index for index in candidates if index not in self._owners)
        return sorted(islice(free, hello.count))

    def predecessor(self, hello: Hello) -> str | None:
        """The process that ran in a new node's container before it, if the server has not noticed its end."""
        if hello.held or not hello.container:
            return None
        for node in filter(None, map(self.owner, hello.wanted)):
            earlier = self._nodes[node].hello
            if (earlier.container, earlier.host) == (hello.container, hello.host):
                return node
        return None

    def has_changed(self, hello: Hello) -> bool:
        """Whether another program has come under a known name, as after a board was flashed and reset."""
        if hello.node not in self._nodes:
            return False
        earlier = self._nodes[hello.node].hello
        return (earlier.cophase, earlier.faults) != (hello.cophase, hello.faults)

    def admit(self, hello: Hello, expected: Collection[int], now: float) -> list[int]:
        """Give a new node its indices, and return them."""
        sensors = self.indices_for(hello, expected)
        self._nodes[hello.node] = _Node(sensors, hello, now)
        self._numbered = max([self._numbered, *(index + 1 for index in hello.wanted)])
        self._extras.difference_update(sensors)
        self._extras.update(index for index in sensors if index >= self._sensors and index in hello.wanted)
        self._owners |= dict.fromkeys(sensors, hello.node)
        return sensors

    def heard(self, node: str, now: float) -> None:
        if node in self._nodes:
            self._nodes[node].heard_at = now

    def note_drop(self, node: str, reason: str) -> None:
        if node in self._nodes:
            self._nodes[node].last_drop = reason

    def is_own(self, node: str) -> bool:
        """Whether a node has joined, and is not foreign."""
        return node in self._nodes and not is_foreign(self._nodes[node].hello)

    def sensors_of(self, node: str) -> list[int]:
        if node not in self._nodes:
            return []
        return self._nodes[node].sensors

    def owner(self, sensor: int) -> str | None:
        return self._owners.get(sensor)

    def remove(self, node: str) -> list[int]:
        """Forget a node that left or timed out, so that it may join again. Returns its sensors."""
        sensors = self.sensors_of(node)
        self._nodes.pop(node, None)
        for sensor in sensors:
            del self._owners[sensor]
        return sensors

    def dismiss(self, sensors: Iterable[int]) -> set[str]:
        """Take killed sensors from their nodes for good. Returns those nodes."""
        nodes = {self._owners.pop(sensor) for sensor in sensors if sensor in self._owners}
        for name in nodes:
            node = self._nodes[name]
            node.sensors = [sensor for sensor in node.sensors if sensor in self._owners]
            if not node.sensors:
                del self._nodes[name]
                self._dead[name] = None
        while len(self._dead) > _REMEMBERED_DEAD:
            del self._dead[next(iter(self._dead))]
        return nodes

    def revive(self, node: str) -> None:
        """Let a node whose sensors were all killed join again."""
        self._dead.pop(node, None)

    def sensors(self) -> list[int]:
        return sorted(self._owners)

    def silent_since(self, moment: float) -> list[str]:
        return [name for name, node in self._nodes.items() if node.heard_at < moment]

    def describe(self) -> list[dict[str, Any]]:
        return [
            {
                "node": name,
                "host": node.hello.host,
                "pid": node.hello.pid,
                "container": node.hello.container,
                "sensors": node.sensors,
                "foreign": is_foreign(node.hello),
                "last_drop": node.last_drop,
            }
            for name, node in self._nodes.items()
        ]


def is_foreign(hello: Hello) -> bool:
    """Whether a node is anything but this release of cophase, so that a replay could not compute its samples."""
    return hello.cophase != own_version()
