import json
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

import cophase

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
ROOTS = ("app", "core", "channel_server", "fusion_center", "node")


def test_the_wheel_holds_every_file_and_runs_outside_the_checkout(tmp_path):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, ROOT], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    files = (path.relative_to(ROOT / root) for root in ROOTS for path in (ROOT / root).rglob("*") if path.is_file())
    ours, packed = (
        {path.as_posix() for path in files if "__pycache__" not in path.parts},
        zipfile.ZipFile(wheel).namelist(),
    )
    assert ours - set(packed) == set()
    assert all(name.startswith("cophase") for name in packed)

    # The new environment borrows our libraries. A folder named in a .pth file brings no editable install.
    home = tmp_path / "env"
    venv.create(home, symlinks=True)
    subprocess.run([*pip, "--python", home / "bin/python", "install", "--no-deps", "--no-index", wheel], check=True)
    next(home.glob("lib/*/site-packages")).joinpath("libraries.pth").write_text(sysconfig.get_path("purelib"))
    where = subprocess.check_output(
        [home / "bin/python", "-c", "import cophase_node; print(cophase_node.__file__)"], cwd=tmp_path
    )
    assert where.decode().startswith(str(home))

    short = {"rounds": 64, "rounds_per_s": 1000}
    options = [f"--set={key}={value}" for key, value in short.items()]
    summary = json.loads(
        subprocess.check_output([home / "bin/cophase", "run", "demo", *options, "--json"], cwd=tmp_path)
    )
    assert summary["digest"] == cophase.simulate("demo", short)["digest"]
