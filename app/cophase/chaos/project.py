"""One Compose project's containers. Nothing here reaches a container without that project's labels."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import docker
import requests
from docker.errors import APIError, DockerException, NotFound

from cophase_core.errors import BadInput, RunFailed, short_repr, suggest

_ROLE = "cophase.role"
_COMPOSE = "com.docker.compose."


@dataclass(frozen=True)
class Container:
    """A container as it was when listed."""

    id: str
    name: str
    role: str
    state: str
    connected: bool
    labels: dict[str, str]

    @property
    def host(self) -> str:
        """The host name that a node in it reports."""
        return self.id[:12]

    @property
    def up(self) -> bool:
        return self.state in ("running", "paused")


@contextlib.contextmanager
def engine_errors() -> Iterator[None]:
    """Turn the engine's refusals, and its absence, into `RunFailed`."""
    try:
        yield
    except APIError as error:
        raise RunFailed(f"the Docker engine refused: {error.explanation}") from None
    except (DockerException, requests.RequestException) as error:
        raise RunFailed(f"cannot reach the Docker engine; start it, or set DOCKER_HOST ({error})") from None


class Project:
    """The project of that name; without a name, the one that was brought up from this folder or one above."""

    def __init__(self, name: str | None) -> None:
        self._api = docker.from_env().api
        folders = {
            labels[_COMPOSE + "project"]: Path(labels.get(_COMPOSE + "project.working_dir", ""))
            for labels in (found["Labels"] for found in self._listed(_COMPOSE + "project"))
        }
        if not folders:
            raise BadInput("no cophase project has containers; start one with `docker compose up -d`")
        if name is None:
            here = Path.cwd().resolve()
            near = [
                n for n, folder in folders.items() if folder.is_absolute() and here.is_relative_to(folder.resolve())
            ]
            remedy = f"give --project, one of: {', '.join(sorted(folders))}"
            if not near:
                raise BadInput(f"no project was started from this folder; {remedy}")
            if len(near) > 1:
                raise BadInput(f"several projects were started from this folder; {remedy}")
            name = near[0]
        elif name not in folders:
            raise BadInput(f"--project: {short_repr(name)} is not a cophase project; {suggest(name, sorted(folders))}")
        self.name = name
        self._label = f"{_COMPOSE}project={name}"

    def _listed(self, label: str) -> list[dict[str, Any]]:
        found: list[dict[str, Any]] = self._api.containers(all=True, filters={"label": [_ROLE, label]})
        return found

    def containers(self, role: str | None = None) -> list[Container]:
        """In the order of their numbers."""
        containers = [
            Container(
                id=found["Id"],
                name=found["Names"][0].lstrip("/"),
                role=found["Labels"][_ROLE],
                state=found["State"],
                connected=bool(found["NetworkSettings"]["Networks"]),
                labels=found["Labels"],
            )
            for found in self._listed(self._label)
        ]
        return sorted((c for c in containers if role in (None, c.role)), key=lambda c: (c.role, _number(c)))

    def current(self, container: Container) -> Container | None:
        return next((found for found in self.containers(container.role) if found.id == container.id), None)

    def broker_url(self) -> str:
        """Where the project's broker is published."""
        for broker in self.containers("broker"):
            for binding in self._api.port(broker.id, 1883) or []:
                return f"mqtt://127.0.0.1:{binding['HostPort']}"
        raise RunFailed(f"the broker of project {self.name} is down; try `cophase chaos restart broker`")

    def kill(self, container: Container) -> None:
        self._api.kill(container.id)

    def pause(self, container: Container) -> None:
        self._api.pause(container.id)

    def partition(self, container: Container) -> None:
        self._api.disconnect_container_from_network(container.id, self._network())

    def restart(self, container: Container) -> None:
        self.heal(container)
        self._api.restart(container.id)

    def heal(self, container: Container) -> bool:
        """End a pause and a partition. Returns whether there was one."""
        if container.state == "paused":
            self._api.unpause(container.id)
        if not container.connected:
            self._api.connect_container_to_network(container.id, self._network(), aliases=_aliases(container))
        return container.state == "paused" or not container.connected

    def revive(self, container: Container) -> None:
        """Undo whatever has happened to it, unless it has been removed."""
        if now := self.current(container):
            self.heal(now)
            if not now.up:
                self._api.start(now.id)

    def start_node(self, sensor: int) -> str:
        """Start the container that is numbered after a sensor, and return its name. It is made if it is missing.

        If it runs as another sensor, or is frozen, a dead or a new container takes its place.
        """
        nodes = [node for node in self.containers("node") if _is_numbered_node(node)]
        if not nodes:
            raise RunFailed("there is no node container to copy; try `docker compose scale --no-deps node=1`")
        number = sensor + 1
        if all(_number(node) != number for node in nodes):
            return self._copy(nodes[-1], number)
        dead = [node for node in nodes if not node.up]
        if dead:
            chosen = min(dead, key=lambda node: _number(node) != number)
            with contextlib.suppress(NotFound):
                self.revive(chosen)
                return chosen.name
        return self._copy(nodes[-1], _number(nodes[-1]) + 1)

    def _copy(self, last: Container, number: int) -> str:
        """The copy has its number in its labels, so Compose counts it, scales it and removes it."""
        model = self._api.inspect_container(last.id)
        name = f"{self.name}-{last.labels[_COMPOSE + 'service']}-{number}"
        config = model["Config"] | {
            "Hostname": "",
            "Image": model["Image"],
            "Labels": last.labels | {_COMPOSE + "container-number": str(number)},
            "HostConfig": model["HostConfig"],
            "NetworkingConfig": {"EndpointsConfig": {self._network(): {"Aliases": _aliases(last)}}},
        }
        self._api.create_container_from_config(config, name)  # type: ignore[no-untyped-call]
        self._api.start(name)
        return name

    def _network(self) -> str:
        for network in self._api.networks(filters={"label": [self._label, _COMPOSE + "network=default"]}):
            return str(network["Name"])
        raise RunFailed(f"project {self.name} has lost its network; run `docker compose up -d`")


def _number(container: Container) -> int:
    return int(container.labels.get(_COMPOSE + "container-number", 0))


def _is_numbered_node(container: Container) -> bool:
    """Whether it is one of the service `node`, and neither a spare nor made by `docker compose run`."""
    return container.labels.get(_COMPOSE + "service") == "node" and container.labels.get(_COMPOSE + "oneoff") != "True"


def _aliases(container: Container) -> list[str]:
    return [container.labels[_COMPOSE + "service"]]
