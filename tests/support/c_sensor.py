"""The C sensor of examples/, built as its README says."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from support.compose import Stack, succeeds

SOURCE = Path(__file__).parents[2] / "examples/c_sensor"
COMPOSE_FILE = "compose.yaml:examples/c_sensor/compose.yaml"
CHECKED = "-O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all"
"""With these flags, a read out of bounds or a leak ends the program with a report."""


def build(folder, flags=None, mistake=None):
    """The program. `mistake` is a piece of radio.c and what replaces it, in a file that is swapped in."""
    has_msgpack = succeeds("pkg-config", "msgpack") or succeeds("pkg-config", "msgpack-c")
    if not (shutil.which("make") and shutil.which("cc") and succeeds("pkg-config", "libmosquitto") and has_msgpack):
        pytest.skip("the C sensor cannot be built here; examples/c_sensor/README.md lists the packages that it needs")
    variables = [f"PROGRAM={folder / 'c_sensor'}"]
    if flags:
        variables.append(f"CFLAGS={flags}")
    if mistake:
        text = (SOURCE / "radio.c").read_text()
        assert text.count(mistake[0]) == 1
        (folder / "own_radio.c").write_text(text.replace(*mistake))
        variables.append(f"RADIO={folder / 'own_radio.c'}")
    done = subprocess.run(["make", "-C", SOURCE, *variables], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return str(folder / "c_sensor")


def warm():
    """Build its image and remove that, which leaves the layer with the compiler in the engine's cache."""
    with tempfile.TemporaryDirectory() as folder:
        stack = Stack(Path(folder))
        stack.environment["COMPOSE_FILE"] = COMPOSE_FILE
        stack.compose("build", "c-sensor")
        stack.remove()
