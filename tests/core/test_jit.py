"""Compiled code is kept on disk, and never outlives a change to its sources."""

import ast
import importlib
import os
import subprocess
import sys

import pytest

from cophase_core.jit import kernel_sources

CALLED = """
from cophase_core.jit import kernel

@kernel
def inner(x):
    return x + {}
"""
CALLER = """
from cophase_core.jit import kernel
from kernels.called import inner

@kernel
def outer(x):
    return inner(x)
"""
SCRIPT = "from kernels.caller import outer; print(outer(1), sum(outer.stats.cache_hits.values()))"


def test_a_change_to_a_kernel_reaches_its_caller_in_another_file(tmp_path):
    package = tmp_path / "kernels"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(CALLER)

    def result_and_cache_hits(added):
        (package / "called.py").write_text(CALLED.format(added))
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(
            [sys.executable, "-B", "-c", SCRIPT], cwd=tmp_path, env=environment, text=True
        ).split()

    assert [result_and_cache_hits(added) for added in (1, 1, 2)] == [["2", "0"], ["2", "1"], ["3", "0"]]


@pytest.mark.parametrize("package", ["cophase_channel", "cophase_fusion"])
def test_kernels_use_nothing_of_ours_from_a_file_that_the_cache_does_not_watch(package):
    importlib.import_module(package)
    watched = kernel_sources(package)
    assert len(watched) > 1
    for path in watched:
        tree = ast.parse(path.read_text("utf-8"))
        imports = [node for node in tree.body if isinstance(node, ast.ImportFrom) and node.module.startswith("cophase")]
        unwatched = {
            name.name
            for node in imports
            for name in node.names
            if importlib.import_module(node.module).__file__ not in map(str, watched)
        }
        kernels = [
            node for node in tree.body if "kernel" in "".join(map(ast.unparse, getattr(node, "decorator_list", ())))
        ]
        used = {n.id for kernel in kernels for line in kernel.body for n in ast.walk(line) if isinstance(n, ast.Name)}
        assert not used & unwatched, path
