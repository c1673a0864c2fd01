"""cophase shares a process with a user's code, and leaves that alone."""

import subprocess
import sys

import pytest

SCRIPT = """
import cophase

scenario = {"sensors": 2, "rounds": 2, "blocks_per_round": 4}
assert cophase.run(scenario)["digest"] == cophase.simulate(scenario)["digest"]
"""

MAPPED_BLOCKS = """
import ctypes, numpy

class Info(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int) for name in "arena ordblks smblks hblks hblkhd a b c d e".split()]

{}
mallinfo = ctypes.CDLL(None).mallinfo
mallinfo.restype = Info
before = mallinfo().hblks
block = numpy.empty(2**23, "u1")
print(mallinfo().hblks - before)
"""


@pytest.mark.slow
def test_a_users_modules_may_have_the_names_of_our_roles(tmp_path):
    for name in ("node", "channel_server", "fusion_center", "core", "app"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the user\\'s own module was imported')")
    (tmp_path / "script.py").write_text(SCRIPT)
    subprocess.run([sys.executable, "script.py"], cwd=tmp_path, check=True)


@pytest.mark.skipif(sys.platform != "linux", reason="it asks glibc")
@pytest.mark.parametrize(
    ("code", "mapped"),
    [("import cophase.plugin", "1"), ("from cophase.process.tuning import tune_process; tune_process()", "0")],
    ids=["a user's process", "our own"],
)
def test_only_our_own_processes_have_their_allocator_tuned(code, mapped):
    """Untuned, glibc maps a block of 8 MiB afresh, and hands it back to the system when it is freed."""
    assert subprocess.check_output([sys.executable, "-c", MAPPED_BLOCKS.format(code)], text=True).strip() == mapped
