"""A sweep's copies of its scenario's files, with which its folder can be continued anywhere."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from cophase.scenario.overrides import BUNDLED
from cophase.sweeps.grid import Grid
from cophase_core import limits
from cophase_core.errors import BadInput
from cophase_core.files.inputs import Inputs, file_names, read_bytes
from cophase_core.files.writing import write_whole
from cophase_core.protocol.packets import FileName, Manifest

INPUTS = "inputs"

_SPELLINGS = TypeAdapter(dict[str, FileName])


def header_keys(grid: Grid) -> dict[str, Any]:
    """`inputs` has the copy's name for each path in the scenario. `base` is only for release 0.1.0, which needs it."""
    scenario = json.dumps(grid.data)
    spellings = grid.inputs.spellings
    unused = {path for path in spellings if Path(path).parent == BUNDLED.resolve() and json.dumps(path) not in scenario}
    return {"base": ".", "inputs": {path: name for path, name in spellings.items() if path not in unused}}


def check_copies(folder: Path, grid: Grid) -> None:
    """Refuse a folder in which another file has the place of a copy."""
    for name, (_, digest) in grid.files.items():
        copy = folder / INPUTS / name
        if os.path.lexists(copy) and not _has_digest(copy, digest):
            raise BadInput(f"{folder} holds another {INPUTS}/{name} already; remove it, or choose another --out")


def write_copies(folder: Path, grid: Grid) -> None:
    for name, (path, _) in grid.files.items():
        copy = folder / INPUTS / name
        if not copy.exists():
            copy.parent.mkdir(exist_ok=True)
            write_whole(copy, read_bytes(path, limits.INPUT_BYTES))


def stored_inputs(header_file: Path, header: Mapping[str, Any]) -> Inputs:
    """The files of a stored sweep. One that has no copies yet reads them from where its scenario was."""
    if "inputs" not in header:
        base = Path(header["base"])
        was_bundled = base.parts[-2:] == BUNDLED.parts[-2:] and not os.path.isdir(base)  # noqa: PTH112 - never raises
        if was_bundled:
            return Inputs(BUNDLED.resolve())
        return Inputs(base)
    try:
        spellings = _SPELLINGS.validate_python(header["inputs"])
    except ValueError:
        raise BadInput(f"{header_file} is damaged; run the sweep again in another folder") from None
    copies = header_file.resolve().with_name(INPUTS)
    inputs = Inputs.of_copies(copies, spellings)
    for written, name in spellings.items():
        for own, original in zip(file_names(name), file_names(written), strict=False):
            if not os.path.isfile(copies / own):  # noqa: PTH113 - as above
                raise BadInput(f"{copies / own} is missing; put it back, or repeat the command that began the sweep")
            if _has_changed(Path(os.path.expanduser(written)).with_name(original), copies / own):  # noqa: PTH111
                inputs.warnings.append(
                    f"{written} has changed since the sweep began, and the copy {INPUTS}/{own} is read; "
                    "for the new content, begin a sweep from the scenario"
                )
    return inputs


def _has_changed(original: Path, copy: Path) -> bool:
    """A relative path started at the scenario's folder, which is not stored."""
    is_there = original.is_absolute() and os.path.isfile(original)  # noqa: PTH113 - as above
    return is_there and not _has_digest(original, Manifest.of(copy).sha256)


def _has_digest(path: Path, digest: str) -> bool:
    try:
        return path.is_file() and Manifest.of(path).sha256 == digest
    except (OSError, ValueError):
        return False
