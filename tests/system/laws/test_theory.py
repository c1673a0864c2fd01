"""Wherever theory claims an exact value or a bound, the measurement agrees.

A case takes any key that leaves it such a claim, so whatever a closed form says it covers is put to the test.
"""

import math

import pytest

import cophase
from cophase.theories import approximate
from cophase_core import registry

from support.cases import Cases, load, sized

pytestmark = pytest.mark.slow

REACH = 2.5
"""Of the arms of a 95% interval: five standard errors."""
IRREGULAR = {
    "word_error_bound": ("word_error_rate", "below"),
    "identification_ceiling": ("identification_rate", "above"),
}
"""Bounds whose names do not say which metric they bound, or from which side."""


def claims(theory, settings):
    """For each exact value and bound: its name, its metric, and whether it lies at, below or above that."""
    known = dict(IRREGULAR)
    for metric in settings.metrics:
        known |= dict.fromkeys([metric, f"{metric}_exact"], (metric, "at"))
        known |= dict.fromkeys([f"genie_{metric}_exact", f"optimal_{metric}", f"{metric}_floor"], (metric, "below"))
        known |= dict.fromkeys([f"{metric}_bound", f"{metric}_ceiling"], (metric, "above"))
    names = [name for name in theory if name not in approximate(settings.scheme.kind)]
    for name in names:
        unknown = name not in known and any(f"_{metric}_" in f"_{name}_" for metric in settings.metrics)
        assert not unknown, f"say in IRREGULAR what {name} claims of its metric"
    return [(name, *known[name]) for name in names if name in known]


def has_claims(scenario):
    settings = scenario.settings
    for event in scenario.events:
        settings = settings.changed(event.values, event.sensors) if event.command == "set" else settings
    found = claims(cophase.theories.predict(settings, tuple(range(scenario.sensors))), scenario.settings)
    # The efficiency is the same whatever a sensor observes, and drawing that is what takes the time.
    return [claim for claim in found if settings.frame.observed <= 2 or claim[1] != "beamforming_efficiency"]


CASES = Cases("theory", has_claims, keys=12, alone=("_deg", "_hz", "_ppm"))


def law(case):
    scenario = load(sized(case, 400_000, most_blocks=10_000))
    for segment in cophase.simulate(scenario)["segments"]:
        for name, metric, side in claims(segment["theory"], scenario.settings):
            if found := segment["metrics"].get(metric):
                low, high = (found["value"] + REACH * (found[end] - found["value"]) for end in ("low", "high"))
                low, high = -math.inf if side == "below" else low, math.inf if side == "above" else high
                assert low <= segment["theory"][name] <= high, f"{name} is {segment['theory'][name]}, beside {found}"


@pytest.mark.parametrize("kind", registry.names("theories"))
def test_exact_values_and_bounds_hold(kind):
    CASES.check(kind, law)
