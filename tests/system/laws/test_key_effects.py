"""A key that is set changes the result or is warned of, and one that is warned of changes nothing."""

import json
import re
from functools import lru_cache

import numpy as np
import pytest

import cophase
from cophase.cautions import cautions

from support.cases import KINDS, Cases, is_light, load, options, plain_case, sized
from support.measurements import measure_roughly, play

pytestmark = pytest.mark.slow


def hides_no_key(scenario):
    """A key may have nobody to act on among very few sensors, after a loss, or if only the first is given an effect."""
    events_are_mild = all(event.command == "set" and 0 not in event.sensors for event in scenario.events)
    return is_light(scenario) and scenario.sensors >= 3 and events_are_mild


CASES = Cases("key effects", hides_no_key, thorough=False)
SHORT = {"samples": 4000, "rounds": 2, "most_blocks": 16}
LONG = {"samples": 1e6, "rounds": 16, "most_blocks": 2048}
"""For a key that a short run does not show, such as a long memory."""


def may_do_nothing(key, scenario):
    scheme = scenario.scheme
    if key == "scheme.cfo_correction":
        # An offset cannot show in one slot for each sensor. That ends when any sensor joins or leaves.
        return scheme.repetitions == scenario.sensors
    if key == "scheme.iterations":
        # Without `refine`, a comb of half the subcarriers folds the symbols in pairs, and no decision can unfold them.
        return not scheme.refine and 2 * scheme.pilots == scheme.subcarriers
    return key in ("scheme.alignment_deg", "scheme.step_change")  # only `cophase theory` reads these, as they say


def may_do_something(key, settings):
    """Its warning speaks of the oscillators. `calibrated` still tunes its filter by the key."""
    return key == "channel.wander_ppb" and getattr(settings.scheme, "sync", None) == "calibrated"


@pytest.fixture(autouse=True, scope="module")
def with_rough_links():
    with pytest.MonkeyPatch.context() as patch:
        measure_roughly(patch, links=True)
        yield


def loads(case):
    try:
        load(case)
    except cophase.BadInput:
        return False
    return True


def without(case, key):
    return {name: value for name, value in case.items() if name != key}


def warned_of(case):
    """The keys that a user is told have no effect."""
    subjects = (re.match(r"(.+?) ha(?:s|ve) (no effect)?", warning) for warning in cautions(load(case)))
    return {key for found in subjects if found and found[2] for key in re.findall(r"\w+\.\w+", found[1])}


@lru_cache(maxsize=8)
def result(text):
    """All that the center receives, decides, learns and scores, and the energy that it takes."""
    parts = []
    for outcome in play(load(json.loads(text))):
        reception, decisions = outcome.reception, outcome.decisions
        parts += [reception.samples, reception.soundings, reception.truth.energy, decisions.message]
        parts += [detail for detail in decisions.details.values() if isinstance(detail, np.ndarray)]
        parts += decisions.learnt.values()
        parts += [(t.errors, t.trials, t.ceiling) for t in outcome.tallies.values() if t.trials]
    return [np.asarray(part) for part in parts if part is not None]


def is_same(first, second):
    """But for rounding, as a key may take the air off a shortcut."""
    if first.shape != second.shape or first.dtype.kind not in "fc":
        return np.array_equal(first, second)
    size = np.abs(first[np.isfinite(first)]).max(initial=0)
    return np.allclose(first, second, rtol=0, atol=2e-6 * size, equal_nan=True)


def differ(case, other, length):
    size = {key: sized(case, **length)[key] for key in ("rounds", "blocks_per_round")}
    first, second = (result(json.dumps(each | size)) for each in (case, other))
    return len(first) != len(second) or not all(map(is_same, first, second))


def changes_of(case, key):
    """The case with each value of a key that gives other settings. The key is not in the case yet."""
    for value in options(case["scheme.kind"])[key]:
        changed = case | {key: value}
        if loads(changed) and load(changed).settings.data != load(case).settings.data:
            yield changed


def assert_has_effect_or_warning(case, key):
    """Two values of a key may happen to be alike, as `or` and `majority` are for one sensor. Not all may be."""
    silent = []
    for changed in changes_of(case, key):
        if key in warned_of(changed):
            if not may_do_something(key, load(changed).settings):
                assert not differ(case, changed, SHORT), f"{key} is said to have no effect, and has one in {changed}"
            return
        if may_do_nothing(key, load(changed)) or differ(case, changed, SHORT):
            return
        silent.append(changed)
    assert not silent or any(differ(case, changed, LONG) for changed in silent), f"{key} does nothing in {silent[0]}"


def keys_of(case):
    return [key for key in case if key.startswith(("scheme.", "channel.")) and key != "scheme.kind"]


@pytest.mark.parametrize("kind", KINDS)
def test_each_key_alone_changes_the_result_or_is_warned_of(kind):
    for key in keys_of(options(kind)):
        if loads(case := without(plain_case(kind), key)):
            assert_has_effect_or_warning(case, key)


@pytest.mark.parametrize("kind", KINDS)
def test_a_key_among_others_changes_the_result_or_is_warned_of(kind):
    def law(case):
        for key in keys_of(case):
            if loads(without(case, key)):
                assert_has_effect_or_warning(without(case, key), key)

    CASES.check(kind, law)
