"""Links in physical units against the values of an independent simulation."""

import json
import math
from pathlib import Path

import pytest

import cophase

pytestmark = pytest.mark.slow

_LINES = (Path(__file__).parents[1] / "data" / "reference_budgets.jsonl").read_text().splitlines()
CASES = [json.loads(line) for line in _LINES]
_HALF_WIDTH_SIGMAS = 1.96


def measure(case):
    if case["command"] == "simulate":
        return cophase.simulate(case["scenario"], {"rounds": 20, "blocks_per_round": 1000})["metrics"][case["metric"]]
    result = cophase.sweep(case["scenario"], {"channel.tx_power_dbm": [10]}, min_errors=0, max_blocks=12_000, workers=1)
    assert any("means over runs that differ in the shadowing" in note for note in result["notes"])
    return result["points"][0]["metrics"][case["metric"]]


@pytest.mark.parametrize("case", CASES, ids=["cophased", "best sensor", "shadowing", "correlated shadowing"])
def test_a_budget_gives_the_reference_value(case):
    found = measure(case)
    stderr = (found["high"] - found["low"]) / (2 * _HALF_WIDTH_SIGMAS)
    assert stderr < 0.1 * case["value"]
    assert found["value"] == pytest.approx(case["value"], abs=4 * math.hypot(stderr, case["stderr"]))
