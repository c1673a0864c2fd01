"""What identifies a run: the channel server sends it, and the run folder keeps it as `run.json`."""

import secrets
from datetime import UTC, datetime
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from cophase_core.model import Model
from cophase_core.packets import Manifest, Payload
from cophase_core.scenario import Scenario


class Header(Model):
    format: Literal[1] = 1
    """Version of the run folder: of this file, `rounds.jsonl` and the state files."""
    id: str = Field(pattern=r"^[0-9]{8}-[0-9]{6}-[0-9a-f]{6}$")
    """When the run began, in UTC, and a random suffix."""
    version: str = Field(max_length=100)
    """Of cophase."""
    scenario: dict[str, Any]
    inputs: tuple[Manifest, ...] = ()
    """The files that the scenario names."""
    payload: Manifest | None = None

    @classmethod
    def new(cls, scenario: Scenario, payload: Payload | None) -> "Header":
        return cls(
            id=new_id(),
            version=version("cophase"),
            scenario=scenario.data(),
            inputs=tuple(
                Manifest.of(path).model_copy(update={"name": name}) for name, path in scenario.inputs.files.items()
            ),
            payload=payload.manifest if payload else None,
        )

    @cached_property
    def parsed(self) -> Scenario:
        """The scenario, without access to its files."""
        return Scenario.model_validate(self.scenario)

    @property
    def files(self) -> tuple[Manifest, ...]:
        """Everything that a replay has to read."""
        return (*self.inputs, self.payload) if self.payload else self.inputs

    def same_job(self, other: "Header") -> bool:
        return (self.scenario, self.files) == (other.scenario, other.files)


def new_id() -> str:
    return f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{secrets.token_hex(3)}"


def input_paths(scenario: Scenario, payload: Payload | None) -> dict[str, Path]:
    """Where each of a header's `files` lies on this machine."""
    return scenario.inputs.files | ({payload.manifest.name: payload.path} if payload else {})
