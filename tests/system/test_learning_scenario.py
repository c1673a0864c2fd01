"""The bundled scenario `learning`, as it stands and with the changes that its comments name."""

import numpy as np
import pytest

import cophase
from cophase.scenario.cautions import cautions
from cophase.scenario.overrides import parse_assignments

pytestmark = pytest.mark.slow

SIGN = {"scheme.function": "sign", "scheme.parameters.step": 0.02, "channel.oscillators": "crystal"}


@pytest.mark.parametrize("changes", [{}, SIGN], ids=["mean", "sign"])
def test_the_accuracy_still_rises_when_the_sensors_die(changes):
    summary = cophase.simulate("learning", changes)
    assert summary["failures"] == []
    assert [segment["active"] for segment in summary["segments"]] == [10, 8, 6]
    first, second, last = (segment["metrics"]["accuracy"]["value"] for segment in summary["segments"])
    assert 0.1 < first < second - 0.1 < last - 0.2 < 0.8


@pytest.mark.parametrize(
    ("changes", "is_warned"),
    [
        ({}, False),
        (SIGN, False),
        (SIGN | {"scheme.parameters.step": 0.3}, False),
        ({"scheme.function": "sign"}, True),
        ({"events": [{"at_round": 5, "command": "set", "values": {"scheme.function": "sign"}}]}, True),
    ],
)
def test_the_step_of_the_mean_is_warned_of_under_the_vote(changes, is_warned):
    found = cautions(cophase.load_scenario("learning", changes))
    assert ("try scheme.parameters.step=0.02" in str(found)) == is_warned


def test_without_sync_it_learns_next_to_nothing():
    assert 0 < cophase.simulate("learning", {"scheme.sync": "none"})["scores"]["accuracy"] < 0.3


def test_classes_that_only_the_dead_sensors_had_are_forgotten():
    accuracy = cophase.simulate("learning", {"scheme.dataset.spread": "by_class"})["scores"]["accuracy"]
    assert accuracy == pytest.approx(0.6, abs=0.05)


def test_a_matrix_from_python_learns_as_its_file_does_and_replays(tmp_path):
    matrix = np.column_stack([np.sin(np.arange(100)), np.arange(100) % 2])
    np.savetxt(tmp_path / "t.csv", matrix, delimiter=",")
    of_file = cophase.simulate("learning", {"scheme.dataset.path": str(tmp_path / "t.csv")})
    assert (
        cophase.simulate("learning", {"scheme.dataset.path": matrix}, out=tmp_path / "run")["scores"]
        == of_file["scores"]
    )
    assert cophase.replay(tmp_path / "run")["match"] == "identical"


def test_the_texts_of_examples_stay_texts_on_the_command_line():
    values = parse_assignments(["scheme.dataset.separator=,", "scheme.dataset.label=1.10"])
    assert list(values.values()) == [",", "1.10"]


def test_a_table_in_any_units_nears_the_best_accuracy_that_is_possible(tmp_path):
    """Two Gaussian classes whose means are two deviations apart can be told in Φ(1) = 0.841 of the cases."""
    rng = np.random.default_rng(0)
    is_worn = rng.random(5000) < 0.5
    pascals = 101_325 + 40 * (rng.normal(size=5000) + 2 * is_worn)
    amperes = 1e-6 * rng.normal(size=5000)
    lines = [f"{a},{b},{('sound', 'worn')[int(c)]}" for a, b, c in zip(pascals, amperes, is_worn, strict=True)]
    (tmp_path / "t.csv").write_text("\n".join(["pressure,current,state", *lines]))
    summary = cophase.simulate("learning", {"scheme.dataset.path": str(tmp_path / "t.csv")})
    assert summary["scores"]["accuracy"] == pytest.approx(0.841, abs=0.035)  # three deviations of 1,000 rows
