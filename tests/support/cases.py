"""The scenarios on which a law is tried. They follow from the registry and the models, so a new key joins by itself.

A case is a mapping of dotted keys, in which `events.NAME` holds one event. Each law meets a seeded set of cases
that between them use every key and every choice, and then some that Hypothesis draws. COPHASE_LAW_EXAMPLES sets
how many of those are drawn for each law and scheme.
"""

import json
import math
import os
import random
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import combinations, cycle, product
from typing import get_args

from hypothesis import HealthCheck, Phase, example, given, seed, settings
from hypothesis import strategies as st

import cophase
from cophase_channel.sources import Sources
from cophase_core import registry
from cophase_core.config.channel import Channel
from cophase_core.config.commands import FaultKind
from cophase_core.config.scenario import Scenario
from cophase_core.config.scheme import Scheme

from support.key_values import MOST_SENSORS, choices_of, is_size, values_of

KINDS = registry.names("schemes")
WITH_A_GENIE = [kind for kind in KINDS if registry.load("schemes", kind).needs_truth is not Scheme.needs_truth]
EXAMPLES = int(os.environ.get("COPHASE_LAW_EXAMPLES", "2"))

_FEW_CHOICES = 12
"""A key of a scheme with up to this many choices makes its variants. One with more is drawn like any other."""
_MANY_VARIANTS, _REFUSALS = 100, 8
"""Among this many variants, a pair is taken for impossible after that many refusals, and a choice after thrice."""
_FRUITLESS_TRIES = 4
_COMPANIONS = {"channel.tx_power_dbm": {"channel.positions": {"disc_m": 14}}}
"""What a key brings along when it mends a case, as it would be refused alone."""


@cache
def options(kind):
    """The values that each key may take with one scheme."""
    models = _models(kind)
    found = {"sensors": [1, 2, 3, 4, MOST_SENSORS]}
    for section, model in models.items():
        found |= {f"{section}.{name}": values for name, values in values_of(model).items() if values}
    events = {
        "kill": [{"command": "kill"}],
        "fault": [{"command": "fault", "fault": fault} for fault in get_args(FaultKind)],
    }
    per_sensor = {"scheme": models["scheme"].per_sensor, "channel": Channel.per_sensor_keys()}
    for key in (f"{section}.{name}" for section, names in per_sensor.items() for name in sorted(names)):
        events[key] = [{"command": "set", "values": {key: value}} for value in found[key]]
    for name, commands in events.items():
        found[f"events.{name}"] = [c | {"at_round": at, "sensors": [at]} for c in commands for at in (0, 1)]
    return found


def load(case, **values):
    return _loaded(json.dumps(case | values))


@lru_cache(maxsize=16)
def _loaded(text):
    case = json.loads(text)
    events = [value for key, value in case.items() if key.startswith("events.")]
    keys = {key: value for key, value in case.items() if not key.startswith("events.")}
    return cophase.load_scenario({"events": events}, keys)


def work_of_a_block(scenario):
    """Roughly, in samples: those that the sensors send, and a receiver's search of a large alphabet."""
    frame = scenario.settings.frame
    return frame.size * frame.streams * (scenario.sensors + math.log2(frame.alphabet) ** 2)


def is_light(scenario):
    """Whether a law can afford to run a scenario dozens of times."""
    return work_of_a_block(scenario) <= 800


def sized(case, samples, rounds=2, most_blocks=4096):
    """The case with as many blocks as take about the work of that many samples."""
    scenario = load(case)
    length = Sources(scenario.inputs).of(scenario.settings).length(scenario.settings)
    blocks = min(samples / work_of_a_block(scenario), most_blocks, length or math.inf)
    return case | {"rounds": rounds, "blocks_per_round": max(2, int(blocks / rounds))}


@cache
def choices(kind):
    """The keys that pick among alternatives, each with those alternatives."""
    return {f"{part}.{name}": v for part, model in _models(kind).items() for name, v in choices_of(model).items()}


def _is_pair(feature):
    return isinstance(feature[0], tuple)


def _is_channel(key, units):
    return key.startswith("channel.") and key.endswith(units)


def _models(kind):
    return {"scheme": registry.load("schemes", kind), "channel": Channel}


@cache
def _few_choices(kind):
    return {key: v for key, v in choices(kind).items() if len(v) <= _FEW_CHOICES}


@cache
def _variant_keys(kind):
    return {key: v for key, v in _few_choices(kind).items() if key.startswith("scheme.")}


@cache
def plain_case(kind):
    sizes = [name for name, field in registry.load("schemes", kind).model_fields.items() if is_size(field)]
    case = {"scheme.kind": kind, "sensors": 4}
    for key in (f"scheme.{name}" for name in sizes):
        case = next(filter(None, (_completed(case | {key: value}) for value in options(kind)[key])), case)
    return case


def _refusal(case):
    """Why a case does not load, or leaves no sensor to transmit; empty if it is sound."""
    if case["sensors"] < 3 and case.keys() & {"events.kill", "events.fault"}:
        return "too few to lose any"
    return _error(json.dumps(case))


@cache
def _error(text):
    try:
        _loaded(text)
    except cophase.BadInput as error:
        return str(error)
    return ""


def _completed(case):
    """The case if it loads, if need be with one more key that its refusal names. Otherwise None."""
    named = set(re.findall(r"\w+", _refusal(case)))
    if not named:
        return case
    others = options(case["scheme.kind"]).items()
    missing = [(key, values) for key, values in others if key not in case and key.partition(".")[2] in named]
    remedies = (_COMPANIONS.get(key, {}) | case | {key: value} for key, values in missing for value in values[:3])
    return next((remedy for remedy in remedies if not _refusal(remedy)), None)


def _clash(case, row):
    """The choices of a variant that its refusal names, if no other key mends it."""
    named = set() if _completed(case) else set(re.findall(r"\w+", _refusal(case)))
    return {key: value for key, value in row.items() if key.partition(".")[2] in named}


@dataclass(frozen=True)
class Cases:
    """The cases of one law."""

    name: str
    applies: Callable[[Scenario], object] = lambda _: True
    """Whether the law says anything of a scenario. A key that would make this false is left out of a case."""
    keys: int = 8
    """How many keys a case takes beside its variant: few keep the link alive, and many meet more combinations."""
    thorough: bool = True
    """Whether the cases also meet every pair of choices in a variant, and every choice of a long list."""
    start: tuple[tuple[str, object], ...] = ()
    """Keys with the values that a case starts from, if its scheme has them, in place of the defaults."""
    alone: tuple[str, ...] = ()
    """Units. Each value of a channel effect with such a unit also gets a case in which nothing else hides it."""

    def check(self, kind, law):
        """Try a law on the covering cases and on drawn ones. A failure names the case with its idle keys removed."""

        @seed(f"{self.name} {kind}")
        @settings(max_examples=EXAMPLES, phases=[Phase.explicit, Phase.generate], suppress_health_check=HealthCheck)
        @given(self.drawn(kind))
        def run(case):
            try:
                law(case)
            except AssertionError as error:
                error.add_note(f"It also fails on: {self._reduced(case, law)}")
                raise

        assert self.covering(kind), f"the law applies to no scenario of {kind}"
        for case in self.covering(kind):
            run = example(case)(run)
        run()

    def drawn(self, kind):
        """A Hypothesis strategy: a variant, and some more keys."""
        values = options(kind)
        wish = st.sampled_from(list(values)).flatmap(lambda key: st.tuples(st.just(key), st.sampled_from(values[key])))
        wishes = st.lists(wish, min_size=4, max_size=16)
        parts = st.sampled_from(self._variants(kind)), wishes, st.integers(1, 99)
        return st.builds(lambda start, wishes, seed: self._grown(start, wishes) | {"seed": seed}, *parts)

    def one_change(self, kind, sections):
        """The plain case with each choice, and with one value of each other key, in some sections."""
        cases = []
        for key, values in options(kind).items():
            tried = _few_choices(kind).get(key, values[:1]) if key.startswith(sections) else ()
            cases += [self._admitted(self._plain(kind) | {key: value}) for value in tried]
        return list(filter(None, cases))

    @cache  # noqa: B019 - the instances live as long as their modules
    def covering(self, kind):
        """Cases that between them have every feature to which the law applies."""
        rng, variants = random.Random(f"{self.name} {kind}"), self._variants(kind)
        free = [(key, v) for key, values in options(kind).items() if key not in _variant_keys(kind) for v in values]
        cases, met, fruitless = [], set(), 0
        while variants and fruitless < _FRUITLESS_TRIES:
            rng.shuffle(free)
            unmet = {key: value for key, value in free if self._features(kind, {key: value}) - met}
            is_new = len(cases) < len(variants)
            wishes = rng.sample(list(unmet.items()), min(len(unmet), self.keys))
            start = variants[len(cases)] if is_new else rng.choice(variants)
            case = self._grown(start, [("sensors", dict(free)["sensors"]), *wishes])
            if is_new or self._features(kind, case) - met:
                others = [pair for pair in dict(free).items() if pair[0] not in unmet]
                case = self._grown(case, rng.sample(others, min(len(others), self.keys - len(wishes))))
                cases.append(case | {"seed": len(cases) + 1})
                met |= self._features(kind, case)
            else:
                fruitless += 1
        alone = [{key: v} for key, values in options(kind).items() if _is_channel(key, self.alone) for v in values]
        usual = self._admitted(self._plain(kind))
        for change, variant in zip(alone, cycle([usual] if usual else variants)):
            if (case := self._admitted(variant | change)) and load(case).settings.effects():
                cases.append(case | {"seed": len(cases) + 1})
        return cases

    @cache  # noqa: B019
    def _variants(self, kind):
        """Few combinations of the scheme's choices that have all their features.

        A law that applies to few of them, and to none with `sync` or tracking, is looked for without those keys.
        """
        keys = _variant_keys(kind)
        open_loop = {key: v for key, v in keys.items() if key not in ("scheme.sync", "scheme.cfo_tracking")}
        return self._covering_array(kind, keys) or self._covering_array(kind, open_loop)

    def _covering_array(self, kind, keys):
        """Found greedily."""
        rows = [dict(zip(keys, row, strict=True)) for row in product(*keys.values())]
        random.Random(f"{self.name} {kind}").shuffle(rows)
        plain = self._plain(kind)
        if len(rows) <= _FEW_CHOICES and not any(self._admitted(plain | row) for row in rows):
            # No choice makes the law apply, so some quantity has to.
            others = (plain | {key: value} for key, values in options(kind).items() for value in values)
            plain = next(filter(None, map(self._admitted, others)), plain)
        waiting, variants, settled = [(row, self._features(kind, row) | {kind}) for row in rows], [], set()
        refusals = Counter()
        while waiting := [(row, features) for row, features in waiting if not features <= settled]:
            waiting.sort(key=lambda pair: len(pair[1] - settled))
            before = len(settled)
            while waiting and len(settled) == before:
                row, features = waiting.pop()
                if case := self._admitted(plain | row):
                    variants.append(case)
                    settled |= features
                elif len(rows) > _MANY_VARIANTS and len(clash := _clash(plain | row, row)) > 1:
                    waiting = [pair for pair in waiting if not clash.items() <= pair[0].items()]
                elif len(rows) > _MANY_VARIANTS:
                    suspects = {f for f in features - settled if not _is_pair(f)} or features - settled
                    refusals.update(suspects if len(suspects) == 1 or all(map(_is_pair, suspects)) else ())
                    if impossible := {f for f in features if refusals[f] >= _REFUSALS * (1 if _is_pair(f) else 3)}:
                        waiting = [pair for pair in waiting if not pair[1] & impossible]
        return variants

    def _plain(self, kind):
        return plain_case(kind) | {key: value for key, value in self.start if key in options(kind)}

    def _features(self, kind, case):
        """Each key, each choice, and each pair of a variant's choices."""
        listed = {key: v for key, v in choices(kind).items() if key in case and case[key] in v}
        chosen = [(key, case[key]) for key, v in listed.items() if self.thorough or len(v) <= _FEW_CHOICES]
        paired = [pair for pair in chosen if self.thorough and pair[0] in _variant_keys(kind)]
        return {*case, *chosen, *combinations(paired, 2)}

    def _grown(self, case, wishes):
        for key, value in wishes:
            case = self._admitted(case | {key: value}) or case
        return case

    def _admitted(self, case):
        completed = _completed(case)
        return completed if completed and self.applies(load(completed)) else None

    def _reduced(self, case, law):
        for key in [key for key in case if key not in ("scheme.kind", "sensors", "seed")]:
            fewer = {name: value for name, value in case.items() if name != key}
            if not _refusal(fewer) and self.applies(load(fewer)):
                try:
                    law(fewer)
                except AssertionError:
                    case = fewer
        return case


EVERY_CASE = Cases("every case")
"""For a law that holds everywhere."""
