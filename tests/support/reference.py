"""Values from an independent implementation of the same models, and how to compare with them."""

import json
import math
from pathlib import Path

import pytest

import cophase

CASES = [json.loads(line) for line in (Path(__file__).parents[1] / "data/reference.jsonl").open()]


def cases(command, *kinds):
    """Parameters for `pytest.mark.parametrize("case", ...)`."""
    return [
        pytest.param(case, id=f"{line}-{case['scenario']['scheme']['kind']}-{case['metric']}")
        for line, case in enumerate(CASES, 1)
        if case["command"] == command and case["scenario"]["scheme"]["kind"] in kinds
    ]


def measure(scenario, blocks, values=None):
    """The metrics of at least that many blocks."""
    loaded = cophase.load_scenario(scenario, values)
    per_round = min(blocks, loaded.settings.blocks_per_round(loaded.sensors, loaded.blocks_per_round))
    return cophase.simulate(loaded, {"blocks_per_round": per_round, "rounds": -(-blocks // per_round)})["metrics"]


def assert_agrees(case, blocks):
    """Simulate a case: it must lie within four combined standard errors, which must be tight enough to tell."""
    metric = measure(case["scenario"], blocks)[case["metric"]]
    tolerance = 4 * math.hypot(case["stderr"], metric["stderr"])
    assert tolerance < 0.25 * case["value"], "too few blocks for this check to mean anything"
    assert abs(metric["value"] - case["value"]) <= tolerance
