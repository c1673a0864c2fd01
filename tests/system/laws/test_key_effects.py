"""A key that is set changes the result or is warned of, and one that is warned of changes nothing."""

import re
from functools import cached_property
from itertools import chain

import numpy as np
import pytest

import cophase
from cophase.scenario.cautions import cautions, scripted_settings
from cophase.scenario.idle_keys import key_uses
from cophase_core.config.settings import DEFAULT_KIND
from cophase_core.dsp.constellations import constellation
from cophase_core.metrics import OF_THE_BILL
from cophase_fusion.scoring.bill import Meter

from support.cases import EXAMPLES, KINDS, Cases, is_light, load, options, plain_case, sized
from support.measurements import measure_roughly, play

pytestmark = pytest.mark.slow


def hides_no_key(scenario):
    """A key may have nothing to act on: among very few sensors, after a loss, or if a delay misses the whole block."""
    # In TDMA, sensor 0 sends at time 0, where an offset of its own has not yet turned the phase.
    events_are_mild = all(event.command == "set" and 0 not in event.sensors for event in scenario.events)
    arrives = np.abs(scenario.channel.timing_offset or 0).max() < scenario.settings.frame.samples_up
    return is_light(scenario) and scenario.sensors >= 3 and events_are_mild and arrives


CASES = Cases("key effects", hides_no_key, thorough=False)
IS_THOROUGH = EXAMPLES > 2
"""Then each case is tried with every key, and not only with those that it sets."""
SHORT = {"rounds": 2, "blocks_per_round": 4}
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
    if key == "scheme.placement":
        # The points' mean goes to one subcarrier. Of two combs, the one without it may always be the weaker.
        return 2 * scheme.pilots == scheme.subcarriers and abs(constellation(scheme.constellation).mean) > 0.1
    if key in ("channel.carrier_hz", "channel.symbol_period_s", "channel.block_period_s"):
        # These scale the wander, which over blocks of microseconds may be less than rounding.
        return scenario.channel.wander_ppb > 0
    # Only `cophase theory` reads these, as their descriptions say.
    if key == "scheme.discount":
        return scheme.step_change and scheme.fusion not in ("discount", "em")
    return key in ("scheme.alignment_deg", "scheme.step_change")


def may_do_something(key, scenario):
    scheme = dict(scenario.scheme)
    if key == "channel.cfo_redraw":
        # With `block`, the benchmark `optimal` does not expect the sensors to track their drift.
        is_informed = scheme.get("fusion") == "optimal" and scheme["cfo_tracking"]
        return is_informed and any("drift" in stage.effects() for stage in scripted_settings(scenario))
    # A delay of whole symbols leaves a true gain that is all rounding, and `corruption_rate` is scored against it.
    is_late = np.any(scenario.channel.timing_offset or 0)
    return key == "channel.rolloff" and is_late and "corruption_rate" in scenario.settings.metrics


@pytest.fixture(autouse=True, scope="module")
def with_rough_links():
    with pytest.MonkeyPatch.context() as patch:
        measure_roughly(patch, links=True)
        yield


class Run:
    """A case with its scenario, which is None if it is refused."""

    def __init__(self, case):
        self.case = case
        try:
            self.scenario = load(case)
        except cophase.BadInput:
            self.scenario = None

    def without(self, key):
        return Run({name: value for name, value in self.case.items() if name != key})

    @cached_property
    def idle_keys(self):
        """Those that a user is told have no effect."""
        subjects = (re.match(r"(.+?) ha(?:s|ve) (no effect)?", warning) for warning in cautions(self.scenario))
        return {key for found in subjects if found and found[2] for key in re.findall(r"\w+\.\w+", found[1])}

    @cached_property
    def result(self):
        """All that the center receives, decides, learns and scores, and the time and energy that it takes."""
        parts = []
        meter = Meter(self.scenario.power)
        for outcome in play(self.scenario):
            reception, decisions = outcome.reception, outcome.decisions
            meter.add(reception.plan, reception.active, reception.truth.energy.tolist(), outcome.tallies)
            parts += [reception.samples, reception.soundings, reception.truth.energy, decisions.message]
            parts += [detail for detail in decisions.details.values() if isinstance(detail, np.ndarray)]
            parts += decisions.learnt.values()
            parts += [(t.errors, t.trials, t.ceiling) for t in outcome.tallies.values() if t.trials]
        bill = meter.tallies()
        parts += [value for name in OF_THE_BILL if name in bill for value in (bill[name].value, bill[name].ceiling)]
        return [np.asarray(part) for part in parts if part is not None]

    def differs_from(self, other):
        return len(self.result) != len(other.result) or not all(map(is_same, self.result, other.result))


def is_same(first, second):
    """But for rounding, as a key may take the air off a shortcut."""
    if first.shape != second.shape or first.dtype.kind not in "fc":
        return np.array_equal(first, second)
    size = np.abs(first[np.isfinite(first)]).max(initial=0)
    return np.allclose(first, second, rtol=0, atol=2e-6 * size, equal_nan=True)


def assert_has_effect_or_warning(given, key):
    """Compare a run without the key to one with it: with the value that it was given, or else with others.

    Two values of a key may happen to be alike, as `ml` and `covariance` are without offsets. Not all may be.
    """
    plain = given.without(key) if key in given.case else given
    if not plain.scenario:
        return
    others = (Run(plain.case | {key: value}) for value in options(given.case["scheme.kind"])[key])
    silent = []
    for run in chain([given], others):
        if not run.scenario or run.scenario.settings.data == plain.scenario.settings.data:
            continue
        if key in run.idle_keys:
            is_true = may_do_something(key, run.scenario) or not run.differs_from(plain)
            assert is_true, f"{key} is said to have no effect, and has one in {run.case}"
            return
        if may_do_nothing(key, run.scenario) or run.differs_from(plain):
            return
        silent.append(run)
    if silent:
        longer = Run(sized(plain.case, **LONG))
        changed = (Run(longer.case | {key: run.case[key]}) for run in silent)
        assert any(run.differs_from(longer) for run in changed), f"{key} does nothing in {silent[0].case}"


def keys_of(case):
    return [key for key in case if key.startswith(("scheme.", "channel.")) and key != "scheme.kind"]


@pytest.mark.parametrize("kind", KINDS)
def test_each_key_alone_changes_the_result_or_is_warned_of(kind):
    given = Run(plain_case(kind) | SHORT)
    for key in keys_of(options(kind)):
        assert_has_effect_or_warning(given, key)


@pytest.mark.parametrize("kind", KINDS)
def test_a_key_among_others_changes_the_result_or_is_warned_of(kind):
    def law(case):
        given = Run(case | SHORT)
        for key in keys_of(options(kind) if IS_THOROUGH else case):
            assert_has_effect_or_warning(given, key)

    CASES.check(kind, law)


def assert_do_nothing(plain, values):
    """Set many keys at once, or half of them at a time if they are refused or turn each other on."""
    run = Run(plain.case | values)
    if run.scenario and values.keys() <= run.idle_keys:
        assert not run.differs_from(plain), f"one of {values} is said to have no effect, and has one in {plain.case}"
    elif len(values) > 1:
        pairs = list(values.items())
        assert_do_nothing(plain, dict(pairs[::2]))
        assert_do_nothing(plain, dict(pairs[1::2]))


def unset_idle_keys(plain):
    """A value for each key that the case leaves out, and that would be warned of."""
    uses = list(key_uses(plain.scenario, scripted_settings(plain.scenario)))
    effective = {use.key for use in uses if not use.why_idle}
    offered = options(plain.case["scheme.kind"])
    values = {}
    for use in uses:
        is_skipped = use.key in effective or use.key in plain.case or may_do_something(use.key, plain.scenario)
        others = [value for value in offered.get(use.key, ()) if value not in (use.value, plain.scenario.sensors)]
        if others and not is_skipped:
            values[use.key] = others[-1]
    return values


@pytest.mark.parametrize("kind", KINDS)
def test_no_other_key_gives_an_effect_to_one_that_is_warned_of(kind):
    """A false warning shows only beside the key that it overlooks, so each key and choice is tried in turn."""
    sections = ("scheme.", "channel.") if kind == DEFAULT_KIND or IS_THOROUGH else "scheme."
    for case in [*CASES.one_change(kind, sections), *CASES.covering(kind)]:
        plain = Run(case | SHORT)
        values = unset_idle_keys(plain)
        assert values, f"every key has an effect in {case}"
        assert_do_nothing(plain, values)
