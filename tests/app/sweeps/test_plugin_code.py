"""An edit of a plug-in makes another sweep, and an edit beside it does not."""

import argparse
import functools
import subprocess
import sys

import numpy as np
import pytest

from cophase.plugin import register_metric
from cophase.sweeps.plugin_code import plugin_digests
from cophase_core import registry

from support.own_metrics import WrongSymbols

SCRIPT = """
import numpy as np
import cophase
from cophase.plugin import Estimate, FusionRule, register_estimator, register_fusion_rule
from cophase.sweeps.running import load_grid
from beside import imported
from classes import Staged

SCALE = {"of": [1.0]}

def size(samples):
    return np.abs(samples).mean(axis=1)

def make(bias):
    return lambda samples, constellation, floor=0.0: Estimate(SCALE["of"][0] * size(samples) + bias + floor)

class Votes(FusionRule):
    needed = 2

    def decide(self, ballot):
        return (ballot.votes > 0).sum(axis=1) >= self.needed

register_estimator("mine", make(0.5))
register_estimator("imported", imported)
register_estimator("unused", lambda *_: 1)
register_fusion_rule("votes", Votes)
cophase.plugin.register_scheme("staged", cophase.plugin.Cophasing, Staged, cophase.plugin.CophasingReceiver)
cases = {
    "a": {"scheme.receiver": "mine"},
    "b": {"scheme.receiver": "imported"},
    "c": {"scheme.kind": "sensing", "scheme.fusion": "votes"},
    "d": {"scheme.kind": "staged"},
}
print(load_grid({"sweep": {"cases": cases}}, {}, {}, {"min_errors": 100}).fingerprint)
"""
BESIDE = "def imported(samples, constellation):\n    return 'theirs'\n"
CLASSES = """
from cophase.plugin import CophasingTransmitter
from stages import weights

class Staged(CophasingTransmitter, precoder=weights):
    pass
"""
STAGES = "def weights(heard):\n    return heard.pilots[..., 0].conj()\n"


def fingerprint(folder, *edits):
    files = {"script.py": SCRIPT, "beside.py": BESIDE, "classes.py": CLASSES, "stages.py": STAGES}
    for old, new in edits:
        assert old in "".join(files.values())
        files = {name: text.replace(old, new) for name, text in files.items()}
    for name, text in files.items():
        (folder / name).write_text(text)
    return subprocess.run([sys.executable, folder / "script.py"], stdout=subprocess.PIPE, check=True).stdout


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return fingerprint(tmp_path_factory.mktemp("original"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "edit",
    [
        ("[1.0]", "[1.1]"),
        (".mean(", ".max("),
        ("make(0.5)", "make(0.6)"),
        ("floor=0.0", "floor=0.1"),
        ("needed = 2", "needed = 3"),
        (">= self", "> self"),
        ("'theirs'", "'changed'"),
        (".conj()", ".real"),
    ],
)
def test_an_edit_of_a_plug_in_is_noticed(tmp_path, original, edit):
    assert fingerprint(tmp_path, edit) != original


def test_other_edits_and_another_folder_are_not(tmp_path, original):
    edits = ("lambda *_: 1", "lambda *_: 2"), ('"min_errors": 100', '"min_errors": 200'), ("SCALE =", "# more\nSCALE =")
    assert fingerprint(tmp_path, *edits) == original


@pytest.mark.parametrize(
    ("before", "members"),
    [
        ("LIMIT = NUMBER", "def measure(self, gains): return [gain < LIMIT for gain in gains]"),
        ("def low(gain): return gain < NUMBER", "def measure(self, gains): return list(low(g) for g in gains)"),
        ("", "_limit = NUMBER"),
        ("", "limit = property(lambda self: NUMBER)"),
        ("", "limit = functools.cached_property(lambda self: NUMBER)"),
        ("", "_limit = staticmethod(lambda: NUMBER)"),
        ("", "def measure(self, round): return round in {NUMBER, 9}"),
        ("", "rounds = range(NUMBER)"),
        ("", "samples = slice(NUMBER)"),
        ("", "part = [np.sin, np.cos][NUMBER]"),
        ("OPTIONS = argparse.Namespace(limit=NUMBER)", "def measure(self, gain): return gain < OPTIONS.limit"),
        ("limit = functools.cache(lambda: NUMBER)", "def measure(self, gain): return gain < limit()"),
        ("__name__ = 'support.own_metrics'", "limit = NUMBER"),  # as a factory in a module would make it
    ],
)
def test_a_metric_is_known_by_all_the_values_that_it_uses(before, members, monkeypatch):
    monkeypatch.setattr(registry, "registered", {})

    def digests(number):
        script = {"__name__": "__main__", "argparse": argparse, "functools": functools, "np": np, "Base": WrongSymbols}
        exec(f"{before}\nclass Mine(Base):\n    {members}".replace("NUMBER", str(number)), script)
        register_metric("mine", script["Mine"])
        return plugin_digests([{"extra_metrics": ["mine"]}])

    assert digests(0) == digests(0) != digests(1)
