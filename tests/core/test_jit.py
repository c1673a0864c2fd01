"""Compiled code is kept on disk, and never outlives a change to its sources."""

import ast
import importlib
import inspect
import itertools
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from numba.extending import is_jitted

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
SCRIPT = """
import resource
{first}
from kernels.caller import outer

if {largest_file} is not None:
    resource.setrlimit(resource.RLIMIT_FSIZE, ({largest_file}, {largest_file}))
print(outer({argument}), sum(outer.stats.cache_hits.values()))
"""


@pytest.fixture
def result_and_cache_hits(tmp_path):
    """Calls, in a new process, a kernel that calls one in another file. That one adds a number to its argument."""
    package = tmp_path / "kernels"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(CALLER)

    def call(added, argument=1, largest_file=None, first=""):
        (package / "called.py").write_text(CALLED.format(added))
        script = SCRIPT.format(argument=argument, largest_file=largest_file, first=first)
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        output = subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, env=environment, text=True)
        return tuple(map(float, output.split()))

    return call


def cached_files(folder):
    return {path for path in (folder / "cache").rglob("*") if path.is_file()}


def test_a_change_to_a_kernel_reaches_its_caller_in_another_file_and_replaces_its_files(
    result_and_cache_hits, tmp_path
):
    assert result_and_cache_hits(1) == (2, 0)
    assert result_and_cache_hits(1) == (2, 1)
    before = cached_files(tmp_path)
    assert result_and_cache_hits(2) == (3, 0)
    assert len(cached_files(tmp_path)) == len(before)
    assert not cached_files(tmp_path) & before


@pytest.mark.slow
@pytest.mark.parametrize("room_bytes", [0, 2000], ids=["no room", "room for an index alone"])
def test_a_full_disk_stops_nothing_and_leaves_no_old_code(result_and_cache_hits, room_bytes, tmp_path):
    assert result_and_cache_hits(1) == (2, 0)
    assert result_and_cache_hits(2, largest_file=room_bytes) == (3, 0)
    assert not cached_files(tmp_path)
    assert result_and_cache_hits(2) == (3, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage", [lambda data: data[: len(data) // 2], lambda data: data[:-900] + bytes(100) + data[-800:]]
)
def test_a_damaged_file_is_compiled_anew(result_and_cache_hits, damage, tmp_path):
    result_and_cache_hits(1)
    for path in cached_files(tmp_path):
        path.write_bytes(damage(path.read_bytes()))
    assert result_and_cache_hits(1) == (2, 0)
    assert result_and_cache_hits(1) == (2, 1)


@pytest.mark.slow
def test_processes_that_compile_for_other_types_write_no_file_in_common(result_and_cache_hits, tmp_path):
    """Otherwise, when they run at once, one's code can end up under the other's name."""
    assert result_and_cache_hits(1, argument=1) == (2, 0)
    for_integers = {path: path.read_bytes() for path in cached_files(tmp_path)}
    for path in for_integers:
        path.unlink()
    assert result_and_cache_hits(1, argument=0.5) == (1.5, 0)
    assert not cached_files(tmp_path) & for_integers.keys()
    for path, data in for_integers.items():
        path.write_bytes(data)
    assert result_and_cache_hits(1, argument=1) == (2, 1)
    assert result_and_cache_hits(1, argument=0.5) == (1.5, 1)


@pytest.mark.slow
def test_another_numba_takes_no_code_of_this_one(result_and_cache_hits):
    result_and_cache_hits(1)
    assert result_and_cache_hits(1, first="import numba; numba.__version__ += '.post1'") == (2, 0)


@pytest.mark.slow
def test_two_types_of_one_name_do_not_share_code(result_and_cache_hits):
    first = "from cophase_core import kernel_cache; kernel_cache.repr = lambda _: 'one name'"
    assert result_and_cache_hits(1, argument=1, first=first) == (2, 0)
    assert result_and_cache_hits(1, argument=0.5, first=first) == (1.5, 0)


@pytest.mark.slow
def test_an_edit_between_two_imports_is_not_kept_once_it_is_undone(result_and_cache_hits, tmp_path):
    (tmp_path / "kernels/early.py").write_text(CALLED.format(0))
    edit = "open('kernels/called.py', 'w').write({!r})".format
    first = f"import kernels.early; {edit(CALLED.format(1000))}; import kernels.called; {edit(CALLED.format(1))}"
    assert result_and_cache_hits(1, first=first) == (1001, 0)
    assert result_and_cache_hits(1) == (2, 0)


@pytest.mark.slow
def test_kernels_run_as_plain_python_for_a_debugger():
    script = "from cophase_core.dsp.series import cosine; print(cosine(0.0))"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    assert float(subprocess.check_output([sys.executable, "-c", script], env=environment)) == 1


@pytest.mark.parametrize("package", ["cophase_channel", "cophase_fusion", "cophase_node"])
def test_kernels_use_nothing_of_ours_from_a_file_that_the_cache_does_not_watch(package):
    importlib.import_module(package)
    watched = kernel_sources(package) + kernel_sources("cophase_core")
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


@pytest.mark.parametrize("package", ["cophase_channel", "cophase_fusion", "cophase_node"])
def test_no_kernel_depends_on_which_of_its_callers_is_compiled_first(package):
    root = Path(importlib.import_module(package).__path__[0]).parent
    names = (".".join(path.relative_to(root).with_suffix("").parts) for path in kernel_sources(package))
    kernels = {value for name in names for value in vars(importlib.import_module(name)).values() if is_jitted(value)}

    def called_by(kernel):
        tree = ast.parse(textwrap.dedent(inspect.getsource(kernel.py_func)))
        return [kernel.py_func.__globals__.get(node.id) for node in ast.walk(tree) if isinstance(node, ast.Name)]

    calls = {kernel: set(filter(is_jitted, called_by(kernel))) for kernel in kernels}

    def possible(kernel, option):
        if option in kernel.targetoptions:
            return [kernel.targetoptions[option]]
        inherited = [value for caller in kernels if kernel in calls[caller] for value in possible(caller, option)]
        return inherited or [option == "_nrt"]

    assert any(calls.values())
    for kernel, option in itertools.product(kernels, ["fastmath", "forceinline", "_nrt"]):
        first, *others = possible(kernel, option)
        assert all(other == first for other in others), (kernel.__name__, option)
