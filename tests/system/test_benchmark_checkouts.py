"""The benchmarks time the checkout that they are given, and no other."""

import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = (
    "app/cophase",
    "core/cophase_core",
    "node/cophase_node",
    "channel_server/cophase_channel",
    "fusion_center/cophase_fusion",
)
PROJECT = """
[project]
version = "0.2.0"
[project.entry-points."cophase.schemes"]
cophasing = "cophase_core:SER"
"""
SIMULATE = """
from importlib.metadata import entry_points
import cophase_channel, cophase_core, cophase_fusion, cophase_node

def simulate(scenario, changes):
    print("a line that is no answer")
    (entry,) = entry_points(group="cophase.schemes", name="cophasing")
    return {"metrics": {"ser": {"trials": changes["rounds"], "value": entry.load()}}}
"""


@pytest.fixture
def checkouts(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("checkouts")


@pytest.fixture
def folder(tmp_path):
    """A checkout whose every simulation has an error rate of 0.125."""
    for package in PACKAGES:
        (tmp_path / package).mkdir(parents=True)
        (tmp_path / package / "__init__.py").write_text("SER = 0.125")
    (tmp_path / "app/cophase/__init__.py").write_text(SIMULATE)
    (tmp_path / "pyproject.toml").write_text(PROJECT)
    return tmp_path


def simulated(checkout):
    with checkout.simulator() as simulate:
        return simulate({}, {"rounds": 3})


def test_a_checkout_runs_with_its_own_sources_and_entry_points(checkouts, folder):
    assert simulated(checkouts.Checkout(folder)).ser == 0.125


def test_a_module_from_elsewhere_is_refused(checkouts, folder):
    (folder / "stray.py").touch()
    (folder / "node/cophase_node/__init__.py").write_text(f"__path__.append({str(folder)!r}); from . import stray")
    with pytest.raises(checkouts.CheckoutError, match=r"cophase_node\.stray was loaded from"):
        simulated(checkouts.Checkout(folder))


def test_a_checkout_that_fails_is_named(checkouts, folder):
    (folder / "node/cophase_node/__init__.py").write_text("raise ImportError")
    with pytest.raises(checkouts.CheckoutError, match="could not simulate"):
        simulated(checkouts.Checkout(folder))


@pytest.mark.parametrize("missing", ["pyproject.toml", "node/cophase_node/__init__.py"])
def test_a_folder_that_is_no_checkout_is_refused(checkouts, folder, missing):
    (folder / missing).unlink()
    with pytest.raises(checkouts.CheckoutError, match=f"not a checkout of cophase, as it has no {missing}"):
        checkouts.Checkout(folder)


def test_the_release_is_known_by_its_sources_and_not_by_its_version(checkouts, folder, monkeypatch):
    checkout = checkouts.Checkout(folder)
    assert not checkout.is_release()
    monkeypatch.setattr(checkouts, "RELEASE_DIGEST", checkout.digest())
    assert checkout.is_release()
    (folder / "core/cophase_core/__init__.py").write_text("SER = 0.25")
    assert not checkout.is_release()
