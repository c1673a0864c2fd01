"""Following a warning's advice never makes a scheme's first metric worse."""

import re

import numpy as np
import pytest
from scipy import stats

import cophase
from cophase.cautions import cautions

from support.advice import ASKS_FOR_NO_CHANGE, changes
from support.cases import KINDS, Cases, is_light, load, sized
from support.measurements import play

pytestmark = pytest.mark.slow

_BATCHES = 8
_FALSE_ALARM = 1e-4
_UNNOTICED = 0.1
"""A share of the metric. Each change also redraws some of what is drawn once a run."""

CASES = Cases("advice", is_light, keys=5, thorough=False)


def batches(case, blocks):
    """The first metric in equal parts of the second half of a run, when loops have had time to lock."""
    scenario = load(case)
    outcomes = play(load(case, rounds=max(blocks // scenario.round_blocks(scenario.settings), 2 * _BATCHES)))
    tallies = [outcome.tallies.get(scenario.scheme.metrics[0]) for outcome in outcomes[len(outcomes) // 2 :]]
    counts = np.array([(tally.errors, tally.trials) for tally in tallies if tally], float)
    return np.array(
        [part[:, 0].sum() / part[:, 1].sum() for part in np.array_split(counts, min(_BATCHES, len(counts)))]
    )


def followed(case, blocks):
    """Each change that the case's warnings advise, with the first metric before and after it. It must not harm."""
    scenario, before, results = load(case), None, {}
    for text in cautions(scenario):
        advised = changes(text, scenario)
        assert advised or any(re.search(words, text) for words in ASKS_FOR_NO_CHANGE), f"no advice is read in: {text}"
        for change in advised:
            try:
                load(case | change)
            except cophase.BadInput:  # its refusal names a further change
                continue
            before = batches(case, blocks) if before is None else before
            after = batches(case | change, blocks)
            chance = np.hypot(stats.sem(before), stats.sem(after)) * stats.t.isf(_FALSE_ALARM, 2 * len(after) - 2)
            assert after.mean() <= (1 + _UNNOTICED) * before.mean() + chance, (
                f"{change} takes {scenario.scheme.metrics[0]} from {before.mean():.3g} to {after.mean():.3g}: {text}"
            )
            results[tuple(change)] = before.mean(), after.mean()
    return results


def law(case):
    case = sized(case, 100_000, rounds=32, most_blocks=2000)
    followed(case, 32 * case["blocks_per_round"])


@pytest.mark.parametrize("kind", KINDS)
def test_advice_does_no_harm(kind):
    CASES.check(kind, law)
