"""The copies of a run's settings and digest in its folder. A replay plays the log, so it sees no edit to the others."""

from collections.abc import Iterator, Mapping
from typing import Any

from cophase.scenario.yaml_files import read_yaml
from cophase_core.errors import BadInput
from cophase_core.protocol.header import Header
from cophase_fusion.runlog.folder import RunFolder
from cophase_fusion.runlog.records import Record
from cophase_fusion.runlog.summary import Segment


def disagreements(folder: RunFolder, header: Header, segments: list[Segment], digest: str) -> Iterator[str]:
    """Where two files tell of different runs. The `segments` and the `digest` are those of the log."""
    if segments and (key := _changed_setting(header, segments[0].first)):
        yield f"run.json and rounds.jsonl disagree on {key}"

    match folder.summary():
        case None:
            pass
        case {"digest": stored_digest, "segments": [*stored]} if stored_digest == digest:
            for key in _other_settings(stored, segments):
                yield f"summary.json and rounds.jsonl disagree on {key}"
        case _:
            yield "summary.json has another digest than rounds.jsonl"

    for key in _other_numbers(_written_scenario(folder), header.scenario):
        yield f"scenario.yaml and run.json disagree on {key}; to try other settings, edit a copy of scenario.yaml"


def _changed_setting(header: Header, first: Record) -> str | None:
    """A key that the first round has otherwise than the scenario, though no `set` came before it."""
    if any(event.get("command", {}).get("command") == "set" for event in first.events):
        return None
    for section in ("scheme", "channel"):
        logged = first.plan.settings.data[section]
        for key, value in header.parsed.settings.data[section].items():
            if logged.get(key) != value:
                return f"{section}.{key}"
    return None


def _other_settings(stored: list[Any], segments: list[Segment]) -> Iterator[str]:
    logged = {segment.first.plan.clock.round: segment.first.plan.settings.data for segment in segments}
    for segment in stored:
        match segment:
            case {"from_round": int(round), "settings": settings}:
                yield from _other_numbers(settings, logged.get(round))


def _written_scenario(folder: RunFolder) -> Any:
    """A replay does not need this file, so it may be missing."""
    try:
        return read_yaml(folder.path / "scenario.yaml").data
    except BadInput:
        return None


def _other_numbers(one: Any, other: Any, *path: str) -> Iterator[str]:
    """The keys with a different number in each. Texts are left out, as each file names the inputs in its own way."""
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        for key, value in one.items():
            yield from _other_numbers(value, other.get(key), *path, str(key))
    elif isinstance(one, list) and isinstance(other, list):
        for pair in zip(one, other, strict=False):
            yield from _other_numbers(*pair, *path)
    elif isinstance(one, int | float) and isinstance(other, int | float) and one != other:
        yield ".".join(path)
