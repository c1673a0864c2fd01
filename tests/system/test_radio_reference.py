"""Free oscillators, both loops and the radios' front ends agree with an independent implementation.

A case is scored from `from_block` to `blocks`, and `run_sd` is the spread of one run over seeds. A case that is not
`exact` gives a level to meet, as the other implementation has a frequency tracker of its own.
"""

import json
import math
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

import cophase

from support.loops import EFFICIENCY, between, outcomes

pytestmark = pytest.mark.slow

CASES = [json.loads(line) for line in (Path(__file__).parents[1] / "data/reference_radios.jsonl").open()]
MOST_SENSOR_ROUNDS = 8000
"""A short case is run on several seeds, up to this much work."""


def scenario_of(case):
    return json.dumps(case["scenario"])


GROUPS = [list(group) for _, group in groupby(sorted(CASES, key=scenario_of), scenario_of)]


def as_run(scenario, cases):
    """Without feedback the size of a round changes no statistic, and larger ones are far quicker."""
    if "sync" in scenario["scheme"]:
        return scenario
    return scenario | {
        "blocks_per_round": math.gcd(100, *(case[end] for case in cases for end in ("from_block", "blocks")))
    }


@pytest.mark.parametrize("cases", GROUPS, ids=["+".join(str(CASES.index(c) + 1) for c in group) for group in GROUPS])
def test_a_reference_case_holds(cases):
    scenario, blocks = as_run(cases[0]["scenario"], cases), max(case["blocks"] for case in cases)
    work = scenario["sensors"] * blocks // scenario["blocks_per_round"]
    runs = [
        outcomes(scenario, blocks, {"seed": seed + 1}) for seed in range(min(max(MOST_SENSOR_ROUNDS // work, 1), 8))
    ]
    for case in cases:
        mean = np.mean([between(run, case["from_block"], case["blocks"])[case["metric"]] for run in runs])
        tolerance = 4 * math.sqrt(case["stderr"] ** 2 + case["run_sd"] ** 2 / len(runs))
        assert mean == pytest.approx(case["value"], abs=tolerance)


@pytest.mark.parametrize(
    "case", [c for c in CASES if "theory" in c and "start_phase_deg" not in c["scenario"]["channel"]]
)
def test_the_closed_forms_are_those_of_the_reference(case):
    assert cophase.theory(case["scenario"])[EFFICIENCY] == pytest.approx(case["theory"], abs=1e-4)
