"""A checkout of cophase, and a process that times `simulate` with its sources on this Python's libraries."""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
import tomllib
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from timed_simulation import Timing

SOURCE_ROOTS = {
    "cophase": "app",
    "cophase_core": "core",
    "cophase_node": "node",
    "cophase_channel": "channel_server",
    "cophase_fusion": "fusion_center",
}
"""The folder that holds each package."""
RELEASE = "0.2.0"
"""The release that the targets are multiples of."""
RELEASE_DIGEST = "85ed9d49d7795588d1b1c1e4fbe4c90cd54ac7434e077a84b9bf1bbbf606667f"
"""The `Checkout.digest` of that release. Commits before and after it state the same version."""


class CheckoutError(Exception):
    """A folder is not a checkout, or its sources cannot be timed."""


class Checkout:
    """A folder with the project's sources. It needs no installation and no history."""

    def __init__(self, path):
        self.path = Path(path).expanduser().resolve()
        needed = ["pyproject.toml", *(f"{root}/{package}/__init__.py" for package, root in SOURCE_ROOTS.items())]
        for name in needed:
            if not (self.path / name).is_file():
                raise CheckoutError(
                    f"{self.path} is not a checkout of cophase, as it has no {name}; "
                    "make one with `git worktree add ../other COMMIT`"
                )
        try:
            project = tomllib.loads((self.path / "pyproject.toml").read_text(encoding="utf-8"))["project"]
            self.version = project["version"]
            self._entry_points = project["entry-points"]
        except (ValueError, KeyError) as error:
            raise CheckoutError(f"{self.path}/pyproject.toml is not cophase's: {error!r}") from None

    def digest(self):
        """The SHA-256 of the names and the text of the packages' Python files."""
        files = [file for folder in self._folders().values() for file in folder.rglob("*.py")]
        digest = hashlib.sha256()
        for name in sorted(file.relative_to(self.path).as_posix() for file in files):
            text = (self.path / name).read_text(encoding="utf-8")
            digest.update(f"{name}\0{text}\0".encode())
        return digest.hexdigest()

    def is_release(self):
        """Whether the sources are exactly those of `RELEASE`."""
        return self.digest() == RELEASE_DIGEST

    @contextmanager
    def simulator(self):
        """Start a process on these sources. Yields a function from a scenario and its changes to a `Timing`."""
        command = [sys.executable, str(Path(__file__).with_name("timed_simulation.py"))]
        with tempfile.TemporaryDirectory() as metadata:
            self._write_metadata(Path(metadata))
            paths = [*(str(folder.parent) for folder in self._folders().values()), metadata]
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
            with subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment
            ) as process:
                yield partial(self._simulate, process)

    def _folders(self):
        """Each package's folder, by its name."""
        return {package: self.path / root / package for package, root in SOURCE_ROOTS.items()}

    def _write_metadata(self, folder):
        """Write the version and entry points, so that the installed cophase does not lend its own."""
        installation = folder / f"cophase-{self.version}.dist-info"
        installation.mkdir()
        (installation / "METADATA").write_text(f"Metadata-Version: 2.1\nName: cophase\nVersion: {self.version}\n")
        lines = []
        for group, entries in self._entry_points.items():
            lines.append(f"[{group}]")
            lines.extend(f"{name} = {target}" for name, target in entries.items())
        (installation / "entry_points.txt").write_text("\n".join(lines))

    def _simulate(self, process, scenario, changes):
        print(json.dumps({"scenario": scenario, "changes": changes}), file=process.stdin, flush=True)
        line = process.stdout.readline()
        if not line:
            raise CheckoutError(f"the cophase in {self.path} could not simulate the link; its error is above")
        answer = json.loads(line)
        self._check_origins(answer["modules"])
        return Timing(**answer["timing"])

    def _check_origins(self, modules):
        """Make sure that all of cophase came from this checkout. `modules` has the file of each loaded module."""
        for package, folder in self._folders().items():
            if package not in modules:
                raise CheckoutError(f"the cophase in {self.path} simulated without loading {package}")
            for name, file in modules.items():
                if name.partition(".")[0] == package and not Path(file).is_relative_to(folder):
                    raise CheckoutError(f"{name} was loaded from {file}, and not from {self.path}")
