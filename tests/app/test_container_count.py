"""The number of sensors that a scenario gets from the variables of Compose and Swarm."""

import json

import pytest

from cophase import BadInput
from cophase.scenario.containers import for_containers


@pytest.fixture
def four_columns(tmp_path):
    (tmp_path / "t.csv").write_text("a,b,c,d\n1,2,3,4\n")
    scenario = {"sensors": 4, "scheme": {"kind": "aircomp", "readings": {"path": "t.csv"}}}
    (tmp_path / "four.yaml").write_text(json.dumps(scenario))
    return str(tmp_path / "four.yaml")


def test_ten_containers_override_a_scenario_that_can_take_them_and_a_line_says_so():
    assert for_containers("live", {}, {"SENSORS": "", "SET": ""}) == ({"sensors": 10}, False, None)
    values, surplus_waits, note = for_containers("cophasing", {}, {})
    assert (values, surplus_waits) == ({"sensors": 10}, False)
    assert "10 sensors" in note
    assert "SENSORS=5" in note


def test_a_scenario_that_cannot_take_ten_keeps_its_own_number(four_columns):
    values, surplus_waits, note = for_containers(four_columns, {}, {})
    assert (values, surplus_waits) == ({}, True)
    assert "its own 4" in note
    assert "spares" in note


def test_one_that_needs_more_containers_says_how_to_get_them():
    values, surplus_waits, note = for_containers("multistream", {}, {})
    assert (values, surplus_waits) == ({}, True)
    assert "docker compose scale --no-deps node=20" in note
    assert "SENSORS=20" in note


def test_a_number_that_the_scenario_cannot_take_is_blamed_on_the_variable(four_columns):
    assert for_containers(four_columns, {}, {"SENSORS": "4"}) == ({"sensors": 4}, False, None)
    with pytest.raises(BadInput, match=r"(?s)^SENSORS=6 .* unset SENSORS.*not of 6"):
        for_containers(four_columns, {}, {"SENSORS": "6"})
    for text in ("0", "four", "10001"):
        with pytest.raises(BadInput, match=r"^SENSORS"):
            for_containers("live", {}, {"SENSORS": text})


@pytest.mark.parametrize("variables", [{}, {"SENSORS": "6"}])
def test_another_error_is_not(variables):
    with pytest.raises(BadInput, match=r"^`values`: channel\.taps"):
        for_containers("live", {}, variables | {"SET": "channel.taps=0"})


def test_set_holds_assignments_whose_values_may_have_spaces():
    variables = {"SENSORS": "2", "SET": " channel.positions=[[1, 2], [3, 4]]  description=two words\nseed=3"}
    expected = {"channel.positions": [[1, 2], [3, 4]], "description": "two words", "seed": 3, "sensors": 2}
    assert for_containers("live", {}, variables).values == expected
    with pytest.raises(BadInput, match=r"^SET: 'seed' is not KEY=VALUE"):
        for_containers("live", {}, {"SET": "seed"})


def test_a_number_in_set_is_never_overridden():
    assert for_containers("live", {}, {"SET": "sensors=3"})[:2] == ({"sensors": 3}, True)
    assert for_containers("live", {"sensors": 25}, {}) == ({"sensors": 25}, False, None)
    with pytest.raises(BadInput, match="SENSORS=4 and `sensors=3` in SET disagree"):
        for_containers("live", {}, {"SET": "sensors=3", "SENSORS": "4"})
