"""What is declared, and what `make` does."""

import ast
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text())
NEEDED = {found.name: found for found in map(Requirement, SETTINGS["project"]["dependencies"])}


def imported():
    for package in SETTINGS["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]:
        for file in (ROOT / package).rglob("*.py"):
            for node in ast.walk(ast.parse(file.read_text("utf-8"))):
                if isinstance(node, ast.Import):
                    yield from (alias.name.partition(".")[0] for alias in node.names)
                elif isinstance(node, ast.ImportFrom):
                    yield node.module.partition(".")[0]


def test_every_imported_package_is_declared():
    declared = {*map(canonicalize_name, NEEDED), "distributed", "pandas", "pyarrow"}
    providers = packages_distributions()
    foreign = {name for name in set(imported()) - sys.stdlib_module_names if not name.startswith("cophase")}
    assert "numpy" in foreign
    assert [name for name in foreign if declared.isdisjoint(map(canonicalize_name, providers.get(name, [name])))] == []


@pytest.mark.parametrize(
    ("system", "machine", "python", "has_wheel"),
    [
        ("linux", "x86_64", "3.11", True),
        ("linux", "x86_64", "3.15", True),
        ("linux", "aarch64", "3.14", True),
        ("darwin", "arm64", "3.13", True),
        ("linux", "x86_64", "3.16", False),
        ("darwin", "arm64", "3.15", False),
        ("linux", "ppc64le", "3.12", False),
        ("freebsd14", "amd64", "3.11", False),
        ("win32", "ARM64", "3.13", False),
    ],
)
def test_the_embedded_broker_is_asked_for_where_its_release_has_a_wheel(system, machine, python, has_wheel):
    platform = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    assert NEEDED["iotcore"].marker.evaluate(platform | {"platform_python_implementation": "CPython"}) == has_wheel


def make_run(folder, startup, uv=""):
    """`make run` with this Python, changed by a `sitecustomize` module."""
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, folder)
    (folder / "sitecustomize.py").write_text(f"import sys\n{startup}")
    variables = [f"PYTHON={sys.executable}", "VENV=.venv", f"UV={uv}", f"PYTHONPATH={folder}"]
    done = subprocess.run(["make", "run", *variables], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 2
    assert not (folder / ".venv").exists()
    return done.stderr


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
class TestMakeLeavesNoBadEnvironment:
    @pytest.mark.parametrize("minor", [10, 15])
    def test_with_a_version_out_of_range(self, tmp_path, minor):
        refusal = make_run(tmp_path, f"sys.version_info = (3, {minor}, 0)")
        assert f"is Python 3.{minor}, and 3.11 to 3.14 are needed" in refusal

    @pytest.mark.parametrize("uv", ["", "false"], ids=["no uv", "a uv that fails"])
    def test_with_a_python_that_cannot_install_pip(self, tmp_path, uv):
        as_on_debian = "import subprocess\nsubprocess.check_output = lambda *_, **__: sys.exit('no ensurepip')"
        assert "no ensurepip" in make_run(tmp_path, f"sys.modules['pip'] = None\n{as_on_debian}", uv)


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_make_help_lists_every_target():
    targets = re.search(r"^\.PHONY: (.*)", (ROOT / "Makefile").read_text(), re.MULTILINE)[1].split()
    printed = subprocess.check_output(["make", "--silent", "help"], cwd=ROOT, text=True)
    assert re.findall(r"^make (\S+) +\w", printed, re.MULTILINE) == targets


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == SETTINGS["project"]["version"]
