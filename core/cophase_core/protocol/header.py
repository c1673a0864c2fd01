"""What identifies a run: the channel server sends it, and the run folder keeps it as `run.json`."""

import secrets
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from cophase_core import registry
from cophase_core.config.scenario import Scenario
from cophase_core.corrections import REVISION
from cophase_core.files.inputs import unused_name
from cophase_core.metrics import Declaration
from cophase_core.model import Model
from cophase_core.protocol.numerics import Numerics, local_numerics
from cophase_core.protocol.packets import FileName, Manifest, Payload
from cophase_core.protocol.version import own_version
from cophase_core.schemes.vectors import scores_of


class Header(Model):
    """A run's identity: its scenario, its files, and what computed it."""

    format: Literal[1] = 1
    """Version of the run folder: of this file, `rounds.jsonl` and the state files."""
    id: str = Field(pattern=r"^[0-9]{8}-[0-9]{6}-[0-9a-f]{6}$")
    """When the run began, in UTC, and a random suffix."""
    version: str = Field(max_length=100)
    """Of cophase."""
    revision: int = Field(0, ge=0, le=REVISION)
    """Of the models and the receivers when the run began; see `corrections`."""
    numerics: Numerics | None = None
    """Where the channel server began the run. Release 0.1.0 did not record it."""
    scenario: dict[str, Any]
    inputs: tuple[Manifest, ...] = ()
    """The files that the scenario names."""
    payload: Manifest | None = None
    payload_folder: FileName | None = None
    """The folder within `inputs` for the payload's copy, if one of the scenario's files has its name."""
    declarations: tuple[Declaration, ...] = ()
    """Of the scenario's scores and `extra_metrics`, so that the run can be shown without their plug-ins."""

    @classmethod
    def new(cls, scenario: Scenario, payload: Payload | None) -> "Header":
        manifest = None
        payload_folder = None
        if payload:
            manifest = payload.manifest
            payload_folder = _payload_folder(scenario, payload)
        return cls(
            id=new_id(),
            version=own_version(),
            revision=REVISION,
            numerics=local_numerics(),
            scenario=scenario.data(),
            inputs=tuple(
                Manifest.of(path).model_copy(update={"name": name}) for name, path in scenario.inputs.files.items()
            ),
            payload=manifest,
            payload_folder=payload_folder,
            declarations=extra_declarations(scenario),
        )

    @cached_property
    def parsed(self) -> Scenario:
        """The scenario, without access to its files."""
        return Scenario.model_validate(self.scenario)

    @property
    def payload_copy(self) -> str | None:
        """Where the payload's copy lies within `inputs`."""
        if self.payload is None:
            return None
        return _within(self.payload_folder, self.payload)

    @property
    def files(self) -> dict[str, Manifest]:
        """Everything that a replay has to read, by where its copy lies within `inputs`."""
        files = {manifest.name: manifest for manifest in self.inputs}
        if self.payload:
            files[_within(self.payload_folder, self.payload)] = self.payload
        return files

    def same_job(self, other: "Header") -> bool:
        """Both scenarios are parsed, so a key that a later version added counts as being at its default."""
        return self._job() == other._job()

    def _job(self) -> tuple[Any, ...]:
        return self.parsed.data(), {manifest.name: manifest for manifest in self.inputs}, self.payload


def extra_declarations(scenario: Scenario) -> tuple[Declaration, ...]:
    """Those of the application's scores, and what the plug-ins of a scenario's `extra_metrics` declare."""
    scores = map(Declaration.of_score, scores_of(scenario.scheme))
    return (*scores, *(Declaration.of(name, registry.load("metrics", name)) for name in scenario.extra_metrics))


def too_new(data: object) -> str | None:
    """Why this cophase cannot take up a header with these JSON values, if a later one wrote it."""
    if not isinstance(data, dict):
        return None
    if data.get("format", 1) != 1:
        return f"has format {data['format']!s:.20}, which needs a newer cophase; upgrade"
    if isinstance(revision := data.get("revision"), int) and revision > REVISION:
        return f"has revision {revision} of the models, and this cophase has revision {REVISION}; upgrade"
    return None


def new_id() -> str:
    return f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{secrets.token_hex(3)}"


def input_paths(scenario: Scenario, payload: Payload | None) -> dict[str, Path]:
    """Where each of a header's `files` lies on this machine."""
    paths = dict(scenario.inputs.files)
    if payload:
        paths[_within(_payload_folder(scenario, payload), payload.manifest)] = payload.path
    return paths


def _payload_folder(scenario: Scenario, payload: Payload) -> str | None:
    """A folder of its own for the payload's copy, if one of the scenario's files has its name."""
    files = scenario.inputs.files
    name = payload.manifest.name
    if unused_name(name, files) == name or files.get(name) == payload.path.resolve():
        return None
    return unused_name("payload", files)


def _within(folder: str | None, manifest: Manifest) -> str:
    if folder:
        return f"{folder}/{manifest.name}"
    return manifest.name
