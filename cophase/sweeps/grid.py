"""From a scenario and its options to a list of points, each known to run."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from channel_server.sources import Sources
from cophase.loading import check_scenario
from cophase.sweeps.axes import expand, plain
from cophase.sweeps.playing import opening
from cophase.sweeps.plugin_code import plugin_digests
from cophase.yaml_files import Document
from cophase_core import limits
from cophase_core.errors import BadInput, BadKey, shown, suggest
from cophase_core.inputs import Inputs
from cophase_core.model import Location, dotted, problems
from cophase_core.packets import Manifest
from cophase_core.scenario import Scenario
from cophase_core.settings import assign, flatten
from cophase_core.sweep import Sweep

CASE = "case"
"""Stands among the varied keys for the name of a point's case."""

_WITHOUT_EFFECT = ("version", "description", "rounds_per_s", "expect", "sweep")


@dataclass(frozen=True)
class Point:
    values: dict[str, Any]
    scenario: Scenario
    metric: str


@dataclass(frozen=True)
class Grid:
    data: dict[str, Any]
    """The scenario as written, with every option put in. It gives this grid again."""
    rules: Sweep
    points: list[Point]
    inputs: Inputs
    notes: list[str]

    @cached_property
    def files(self) -> dict[str, tuple[Path, str]]:
        """Each file that a point reads, with its SHA-256."""
        return {name: (path, Manifest.of(path).sha256) for name, path in self.inputs.files.items()}

    @cached_property
    def fingerprint(self) -> str:
        """Of all that decides the counts, but for when to stop."""
        points = [(p.values, p.metric, p.scenario.data() | {"description": ""}) for p in self.points]
        files = {name: digest for name, (_, digest) in self.files.items()}
        plugins = plugin_digests(data for _, _, data in points)
        whole = json.dumps([points, files, plugins, self.rules.repeat, self.rules.from_round], sort_keys=True)
        return hashlib.sha256(whole.encode()).hexdigest()


@dataclass
class _Amended(Document):
    """A document in which some dotted keys came from elsewhere."""

    origins: dict[str, str] = field(default_factory=dict)

    def where(self, place: Location) -> str:
        key = dotted(place)
        given = (origin for name, origin in reversed(self.origins.items()) if f"{key}.".startswith(f"{name}."))
        return next(given, None) or super().where(place)

    def fault(self, place: Location, problem: str) -> BadInput:
        origin = self.where(place)
        key = dotted(place[2:] if origin.startswith("--") and origin != "--set" else place)
        return BadInput(": ".join(filter(None, [origin, key, problem])))


def make_grid(
    document: Document, inputs: Inputs, values: Mapping[str, Any], vary: Mapping[str, Any], options: Mapping[str, Any]
) -> Grid:
    """`values` is `--set`, `vary` is `--vary`, and `options` holds the other keys of `Sweep` that were given."""
    values, options = flatten(plain(values)), {f"sweep.{key}": plain(value) for key, value in options.items()}
    origins = dict.fromkeys(values, "--set") | {key: "--" + key[6:].replace("_", "-") for key in options}
    origins |= {f"sweep.vary.{key}": "--vary" for key in vary}
    base = _Amended(document.name, assign(plain(document.data), values | options), document.lines, origins)
    rules = _rules(base, values, vary)
    found = [_point(base, inputs, rules, case, row) for case in rules.cases or [None] for row in _rows(rules)]
    metrics = _metrics(base, rules, [scenario for _, scenario in found])
    points = [Point(*pair, metric) for pair, metric in zip(found, metrics, strict=True)]
    data = base.data | {"sweep": rules.model_dump(exclude_defaults=True)}
    return Grid(data, rules, points, inputs, _notes(base.data, rules))


def describe(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={cell(value)[:60]}" for key, value in values.items())


def cell(value: Any) -> str:
    """A setting's value as it would be typed."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _rules(base: _Amended, values: Mapping[str, Any], vary: Mapping[str, Any]) -> Sweep:
    """The `sweep` section with its axes written out. `--vary` replaces an axis, and `--set` pins it."""
    section = {} if base.data.get("sweep") is None else base.data["sweep"]
    try:
        rules = Sweep.model_validate(section)
    except ValidationError as error:
        place, problem = next(problems(error, section))
        raise base.fault(("sweep", *place), problem) from None
    for key in values.keys() & vary.keys():
        raise BadInput(f"{key} is both in --set and in --vary; keep one")
    axes = {}
    for key, given in ({k: v for k, v in flatten(rules.vary).items() if k not in values} | dict(vary)).items():
        try:
            if key.split(".")[0] in _WITHOUT_EFFECT or (key in ("rounds", "events") and not rules.repeat):
                raise BadInput("has no effect on a point; vary another key")
            axes[key] = expand(given)
        except BadInput as error:
            raise base.fault(("sweep", "vary", key), str(error)) from None
    for name, case in rules.cases.items():
        for key in flatten(case).keys() & (axes.keys() | values.keys()):
            raise base.fault(("sweep", "cases", name, key), "is also varied or set; give it in one place")
    if not axes and not rules.cases:
        raise BadInput(f"{base.name} has nothing to sweep; add --vary channel.data_snr_db=0:10:2, or a `sweep` section")
    size = math.prod(map(len, axes.values())) * max(len(rules.cases), 1)
    if size > limits.SWEEP_POINTS:
        raise BadInput(f"the grid has {size:,} points, and the limit is {limits.SWEEP_POINTS:,}; use fewer values")
    return rules.model_copy(update={"vary": axes})


def _rows(rules: Sweep) -> list[dict[str, Any]]:
    return [dict(zip(rules.vary, row, strict=True)) for row in product(*rules.vary.values())]


def _point(
    base: _Amended, inputs: Inputs, rules: Sweep, case: str | None, row: dict[str, Any]
) -> tuple[dict[str, Any], Scenario]:
    values, changes = (row, row) if case is None else ({CASE: case} | row, flatten(rules.cases[case]) | row)
    origins = {
        key: base.where(("sweep", "vary", key) if key in row else ("sweep", "cases", case or "", key))
        for key in changes
    }
    # One round is rehearsed, since later events are no part of a point unless runs are repeated.
    unused: dict[str, Any] = {"sweep": None, "expect": [], "rounds_per_s": None}
    unused |= {} if rules.repeat else {"rounds": 1}
    try:
        document = _Amended(base.name, assign(base.data | unused, changes), base.lines, base.origins | origins)
        scenario = check_scenario(document, inputs, {})
        if not rules.repeat:
            events = tuple(event for event in scenario.events if event.at_round == 0)
            scenario = scenario.model_copy(update={"rounds": None, "events": events})
        elif scenario.rounds is None or scenario.rounds <= rules.from_round:
            raise base.fault(("rounds",), f"must be above {rules.from_round}, so that each repeated run counts; set it")
        if scenario.events:
            director = opening(scenario, Sources(inputs))
            if director.ended or not director.senders:
                raise base.fault(("events",), "leave no sensor to transmit in round 0; remove one")
    except BadKey as error:
        raise BadInput(f"{origins.get(error.key, base.name)}: {error}") from None
    except BadInput as error:
        raise BadInput(f"{error} (at the point {describe(values)})") from None
    return values, scenario


def _metrics(base: _Amended, rules: Sweep, scenarios: list[Scenario]) -> list[str]:
    """Each point's metric: the one asked for, else the first that all have, else its scheme's first."""
    offered = [
        opening(s, Sources(s.inputs)).settings.scheme.metrics if s.events else s.scheme.metrics for s in scenarios
    ]
    common = [name for name in offered[0] if all(name in own for own in offered)]
    if rules.metric is not None and rules.metric not in common:
        remedy = suggest(rules.metric, common) if common else "leave it out"
        raise base.fault(("sweep", "metric"), f"{shown(rules.metric)} is not measured at every point; {remedy}")
    return [rules.metric or (common or own)[0] for own in offered]


def _notes(data: Mapping[str, Any], rules: Sweep) -> list[str]:
    later = sum(bool(event.get("at_round")) for event in data.get("events") or () if isinstance(event, dict))
    if rules.repeat or not later:
        return []
    return [f"events after round 0 are left out ({later} here); --repeat measures whole runs with their events"]
