"""Dealing faults to a project's containers, and starting sensors when its network asks for them."""

import contextlib
import itertools
import queue
import random
import time
from collections.abc import Callable, Collection, Sequence
from typing import Any, Self

from cophase.chaos.project import Container, Project, engine_errors
from cophase.runs.client import Client, listener_of
from cophase_core.errors import BadInput, RunFailed
from cophase_core.text import format_sensors, listed, ranges

_DONE = {"kill": "killed", "pause": "paused", "partition": "partitioned", "restart": "restarted"}
_RECOVERY_S = 120
_POLL_S = 0.1

Status = dict[str, Any]


class FaultInjector:
    """Every wait serves the network's `start` commands. `say` is given a line for each thing done."""

    def __init__(self, project: Project, broker: str | None, say: Callable[[str], None]) -> None:
        self._project = project
        self._broker = broker
        self._say = say
        self._client: Client | None = None
        self._starts: queue.SimpleQueue[list[int]] = queue.SimpleQueue()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._client:
            self._client.close()
        while not self._starts.empty():  # the server counts on these
            self._start(self._starts.get())

    def _connected(self) -> Client:
        """The broker is needed only for some jobs, and restarting a dead broker is not among them."""
        if self._client is None:
            self._client = Client(self._broker or self._project.broker_url(), timeout_s=10)
        return self._client

    def _status(self) -> Status:
        try:
            return dict(self._connected().status())
        except TimeoutError:
            raise RunFailed("the channel server is silent; try `cophase chaos restart channel-server`") from None

    def find(self, sensors: Collection[int], roles: Collection[str]) -> dict[str, Container]:
        """The containers of some live sensors and services, each under a name for messages."""
        containers = self._project.containers()
        found = {f"the {c.role}": c for c in containers if c.role in roles}
        if missing := set(roles) - {c.role for c in found.values()}:
            raise BadInput(f"project {self._project.name} has no {min(missing)} container; run `docker compose up -d`")
        if sensors:
            status = self._status()
            hosts = _hosts(status, containers)
            if status["state"] == "offline":
                raise RunFailed("the channel server is down, so no sensor has an index; restart it first")
            if dead := set(sensors) - set(status["sensors"]):
                raise BadInput(f"{listed(dead)} not live; the live ones are {ranges(status['sensors'])}")
            if outside := set(sensors).difference(*hosts):
                raise BadInput(f"{listed(outside)} not in a container of project {self._project.name}")
            found |= {format_sensors(held): node for held, node in hosts.items() if not set(held).isdisjoint(sensors)}
        return found

    def strike(self, fault: str, victims: dict[str, Container], for_s: float | None) -> None:
        """Deal a fault. With `for_s`, undo it after that long, or as soon as this is interrupted."""
        for name, victim in victims.items():
            if fault != "restart" and not victim.up:
                raise BadInput(f"{name} is not running; try `cophase chaos restart {victim.role}`")
        if for_s is not None:
            self.become_launcher()
        with contextlib.ExitStack() as undo:
            for name, victim in victims.items():
                if for_s is not None:
                    undo.callback(self._restore, name, victim)
                getattr(self._project, fault)(victim)
                self._say(f"{_DONE[fault]} {name} ({victim.name})")
            if for_s is not None:
                self.serve(for_s)

    def _restore(self, name: str, victim: Container) -> None:
        self._project.revive(victim)
        self._say(f"restored {name} ({victim.name})")

    def heal(self) -> None:
        """End every pause and partition. What was killed stays dead."""
        healed = [c.name for c in self._project.containers() if c.up and self._project.heal(c)]
        if healed:
            self._say(f"healed {', '.join(healed)}")
        else:
            self._say("nothing is paused or partitioned")

    def at_random(
        self, seed: int, count: int | None, faults: Sequence[str], roles: Sequence[str], for_s: float
    ) -> None:
        """Deal one fault after another, each once the network has recovered from the last.

        A role is drawn first, so the services are hit as often in a large network as in a small one.
        """
        rng = random.Random(seed)
        self.become_launcher()
        status = self._await(lambda status: status["state"] != "offline" and status["sensors"], "a sensor to join")
        for _ in itertools.islice(itertools.count(), count):
            if status["state"] == "finished":
                break
            fault = rng.choice(faults)
            role = rng.choice(roles)
            share = rng.random()
            hosts = _hosts(status, self._project.containers())
            sensors = sorted(itertools.chain(*hosts))
            if role == "node" and not sensors:
                raise RunFailed(f"no live sensor is in a container of project {self._project.name}")
            if role == "node":
                sensor = sensors[int(share * len(sensors))]
                victims = self.find([sensor], [])
            else:
                victims = self.find([], [role])
            if fault == "restart":
                self.strike(fault, victims, None)
            else:
                self.strike(fault, victims, for_s)
            status = self._recovery({node.id for node in hosts.values()})
            self._say(f"{status['state']} at round {status['round']} with {len(status['sensors'])} sensors")

    def _recovery(self, nodes: set[str]) -> Status:
        """Wait until a server answers, those nodes that still run are in its roster, and rounds are logged again."""
        first: dict[str, int] = {}

        def recovered(status: Status) -> bool:
            if status["state"] not in ("running", "paused"):
                return False
            containers = self._project.containers("node")
            back = {node.id for node in _hosts(status, containers).values()}
            if any(node.up and node.id in nodes - back for node in containers):
                first.clear()
                return False
            return bool(status["state"] == "paused" or status["round"] > first.setdefault("round", status["round"]))

        return self._await(recovered, "the network to recover")

    def _await(self, condition: Callable[[Status], object], what: str) -> Status:
        """The first fresh status that meets the condition, or that of a finished run."""
        listener = listener_of(self._connected())
        deadline = time.monotonic() + _RECOVERY_S
        seen = listener.status
        while time.monotonic() < deadline:
            self.serve(_POLL_S)
            status = listener.status
            if status and (status["state"] == "finished" or (status is not seen and condition(status))):
                return status
            seen = status
        raise RunFailed(f"waited {_RECOVERY_S} s for {what}; see `docker compose logs`")

    def become_launcher(self) -> None:
        listener_of(self._connected()).starter = self._starts.put

    def serve(self, duration_s: float) -> None:
        """Start the sensors that the network asks for, for that long or until its run has finished."""
        listener = listener_of(self._connected())
        end = time.monotonic() + duration_s
        while (left_s := end - time.monotonic()) > 0 and (listener.status or {}).get("state") != "finished":
            try:
                sensors = self._starts.get(timeout=min(left_s, _POLL_S))
            except queue.Empty:
                continue
            self._start(sensors)

    def _start(self, sensors: list[int]) -> None:
        try:
            with engine_errors():
                names = [self._project.start_node(sensor) for sensor in sensors]
            self._say(f"started {format_sensors(sensors)} ({', '.join(names)})")
        except RunFailed as error:
            self._say(f"could not start {format_sensors(sensors)}: {error}")


def _hosts(status: Status, containers: list[Container]) -> dict[tuple[int, ...], Container]:
    """The sensors of each node in the roster that runs in one of the containers."""
    nodes = {c.host: c for c in containers if c.role == "node" and c.up}
    return {tuple(node["sensors"]): nodes[node["host"]] for node in status.get("nodes", []) if node["host"] in nodes}
