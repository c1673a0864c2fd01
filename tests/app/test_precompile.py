"""What the launcher's fusion center compiles before its first round."""

import subprocess
import sys

import pytest

import cophase
from cophase.launch.precompile import compile_receiver
from cophase_core import registry

FIRST_ROUND = """
import gc, numba, cophase
from cophase.launch.precompile import compile_receiver

def compiled():
    kernels = [each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher]
    return {(k.__name__, types) for k in kernels if "cophase_fusion" in k.__module__ for types in k.signatures}

compile_receiver(cophase.load_scenario("tour").scheme)
before = compiled()
cophase.simulate("tour", {"rounds": 1, "events": [], "expect": []})
assert before and compiled() == before, compiled() - before
"""


@pytest.mark.slow
def test_the_first_round_of_the_tour_needs_no_further_kernel_of_the_center():
    subprocess.run([sys.executable, "-c", FIRST_ROUND], check=True)


def test_a_plug_in_sees_no_made_up_block(monkeypatch):
    calls = []
    monkeypatch.setitem(registry.registered, ("estimators", "counting"), lambda *arguments: calls.append(arguments))
    compile_receiver(cophase.load_scenario("default", {"scheme.receiver": "counting"}).scheme)
    assert calls == []
