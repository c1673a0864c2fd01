"""From a scenario and its options to a list of points, each known to run."""

import hashlib
import json
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cophase.scenario.cautions import cautions, scenario_reports, scripted_settings
from cophase.scenario.idle_keys import idle_warnings, key_uses
from cophase.scenario.loading import check_scenario
from cophase.scenario.overrides import from_working_folder
from cophase.scenario.yaml_files import Document
from cophase.sweeps.axes import expand, plain
from cophase.sweeps.plugin_code import plugin_digests
from cophase.sweeps.power_axes import POWER_AXES, power_axes
from cophase.sweeps.sampling import Sampling, sampling_notes, sampling_of
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_channel.sources import Sources
from cophase_core import limits
from cophase_core.config.file_keys import FILE_KEYS
from cophase_core.config.scenario import Scenario
from cophase_core.config.settings import Settings, assign, flatten
from cophase_core.config.sweep import Sweep
from cophase_core.errors import BadInput, BadKey, short_repr, suggest
from cophase_core.files.inputs import Inputs
from cophase_core.metrics import EFFICIENCY, Declarations
from cophase_core.model import UNKNOWN_KEY, Location, dotted, problems, without_added_defaults
from cophase_core.protocol.header import extra_declarations
from cophase_core.protocol.packets import Manifest
from cophase_fusion.metrics.extra import measured_metrics
from cophase_fusion.metrics.loading import unmeasured_remedy

CASE = "case"
"""Stands among the varied keys for the name of a point's case."""

_WITHOUT_EFFECT = ("version", "description", "rounds_per_s", "extra_metrics", "expect", "sweep")
_MOST_WARNINGS = 10


@dataclass(frozen=True)
class Point:
    """One scenario of a grid."""

    values: dict[str, Any]
    scenario: Scenario
    metric: str
    settings: Settings
    sensors: tuple[int, ...]
    """These two are as the events of round 0 leave them."""
    sampling: Sampling

    @property
    def changes(self) -> bool:
        """Whether it has events after round 0, as a repeated run may."""
        return any(event.at_round for event in self.scenario.events)

    @cached_property
    def axes(self) -> dict[str, float]:
        return {} if self.changes else power_axes(self.settings, self.sensors)


@dataclass(frozen=True)
class Grid:
    """All the points of a sweep, with its rules and its files."""

    data: dict[str, Any]
    """The scenario as written, with every option put in. It gives this grid again."""
    rules: Sweep
    points: list[Point]
    inputs: Inputs
    remarks: list[str]
    """The `notes` that do not follow from how the points are sampled."""

    @cached_property
    def declarations(self) -> Declarations:
        return Declarations(declared for point in self.points for declared in extra_declarations(point.scenario))

    @cached_property
    def notes(self) -> list[str]:
        seeds = {point.scenario.seed for point in self.points}
        samplings, may_stop = [point.sampling for point in self.points], self.rules.min_errors != 0
        return [*self.remarks, *sampling_notes(samplings, len(seeds) > 1, may_stop or bool(self.rules.precision))]

    @cached_property
    def warnings(self) -> list[str]:
        """Those that `validate` gives for any of the points. One that does not hold for all says where it does.

        A key counts as idle only if no point uses it.
        """
        places: dict[str, list[Point]] = {}
        for point in self.points:
            for caution in cautions(point.scenario, of_idle_keys=False):
                places.setdefault(caution, []).append(point)
        uses = (use for point in self.points for use in key_uses(point.scenario, scripted_settings(point.scenario)))
        found = idle_warnings(uses)
        found += [text + ("" if len(at) == len(self.points) else f" ({_where(at)})") for text, at in places.items()]
        more = len(found) - _MOST_WARNINGS
        return found[:_MOST_WARNINGS] + ([f"other points have {more} more warnings"] if more > 0 else [])

    @cached_property
    def summaries(self) -> list[str]:
        """What was read from the files of the first points."""
        found = dict.fromkeys(report.summary for point in self.points for report in scenario_reports(point.scenario))
        return list(found)[:_MOST_WARNINGS]

    def sampled(self, rules: Sweep) -> "Grid":
        """The same points, on the blocks that other rules choose."""
        sources = Sources(self.inputs)
        points = [
            replace(p, sampling=sampling_of(p.scenario, p.settings, p.sensors, sources, rules)) for p in self.points
        ]
        return replace(self, points=points)

    @cached_property
    def files(self) -> dict[str, tuple[Path, str]]:
        """Each file that a point reads, with its SHA-256."""
        return {name: (path, Manifest.of(path).sha256) for name, path in self.inputs.files.items()}

    @cached_property
    def fingerprint(self) -> str:
        """Of all that decides the counts, but for when to stop."""
        points = [
            (p.values, p.metric, without_added_defaults(p.scenario, p.scenario.data()) | {"description": ""})
            for p in self.points
        ]
        files = {name: digest for name, (_, digest) in self.files.items()}
        plugins = plugin_digests(data for _, _, data in points)
        whole = [points, files, plugins, self.rules.repeat, self.rules.from_round]
        samplings = [point.sampling for point in self.points]
        if any(s.settle_blocks or (s.draws and s.many_runs) for s in samplings):
            whole.append(
                [(s.many_runs, s.settle_blocks, s.first_blocks, s.most_blocks, s.doubling_steps) for s in samplings]
            )
        return hashlib.sha256(json.dumps(whole, sort_keys=True).encode()).hexdigest()


@dataclass
class _Amended(Document):
    """A document in which some dotted keys came from elsewhere."""

    origins: dict[str, str] = field(default_factory=dict)

    @property
    def added(self) -> Collection[str]:
        return self.origins

    def where(self, place: Location) -> str:
        key = dotted(place)
        given = (origin for name, origin in reversed(self.origins.items()) if f"{key}.".startswith(f"{name}."))
        return next(given, None) or super().where(place)

    def error(self, place: Location, problem: str) -> BadInput:
        origin = self.where(place)
        key = dotted(place[2:] if origin.startswith("--") and origin != "--set" else place)
        return BadInput(": ".join(filter(None, [origin, key, problem])))


def make_grid(
    document: Document, inputs: Inputs, values: Mapping[str, Any], vary: Mapping[str, Any], options: Mapping[str, Any]
) -> Grid:
    """`values` is `--set`, `vary` is `--vary`, and `options` holds the other keys of `Sweep` that were given."""
    values = from_working_folder(flatten(plain(values)), inputs)
    vary = {key: _from_working_folder(key, given, inputs) for key, given in vary.items()}
    options = {f"sweep.{key}": plain(value) for key, value in options.items()}
    origins = dict.fromkeys(values, "--set") | {key: "--" + key[6:].replace("_", "-") for key in options}
    origins |= {f"sweep.vary.{key}": "--vary" for key in vary}
    base = _Amended(document.name, assign(plain(document.data), values | options), document.lines, origins)
    rules = _rules(base, inputs, values, vary)
    found = [_point(base, inputs, rules, case, row) for case in rules.cases or [None] for row in _rows(rules)]
    sources = Sources(inputs)
    schedulers = [RoundScheduler.at_start(scenario, sources) for _, scenario in found]
    metrics = _metrics(base, rules, schedulers)
    points = [
        Point(*pair, metric, scheduler.settings, scheduler.answering, Sampling())
        for pair, metric, scheduler in zip(found, metrics, schedulers, strict=True)
    ]
    _check_axis(base, rules, points)
    grid = Grid(base.data, rules, points, inputs, _notes(base.data, rules)).sampled(rules)
    if (
        rules.min_errors is None
        and rules.precision is None
        and all(_needs_whole_table(grid, point) for point in grid.points)
    ):
        rules = rules.model_copy(update={"min_errors": 0})
    return replace(grid, rules=rules, data=base.data | {"sweep": rules.model_dump(exclude_defaults=True)})


def _needs_whole_table(grid: Grid, point: Point) -> bool:
    """Whether every block adds to the metric, so that a count of errors would end the point on a table's first rows."""
    counts_no_errors = grid.declarations.kind(point.metric) in ("squared", "mean")
    return counts_no_errors and bool(point.sampling.table_rows) and not point.sampling.many_runs


def _from_working_folder(key: str, given: Any, inputs: Inputs) -> Any:
    """The values of a varied key that may name files."""
    if not any(f"{file_key}.".startswith(f"{key}.") for file_key in FILE_KEYS):
        return given
    try:
        return [from_working_folder({key: value}, inputs)[key] for value in expand(given)]
    except BadInput as error:
        raise BadInput(f"--vary: {key}: {error}") from None


def _where(points: list[Point]) -> str:
    """By the values that the points share, if they share any."""
    common = {key: value for key, value in points[0].values.items() if all(p.values.get(key) == value for p in points)}
    count = "the point" if len(points) == 1 else f"{len(points)} points"
    return (
        f"at {count} with {describe(common)}" if common else f"at {count}, the first with {describe(points[0].values)}"
    )


def describe(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={cell(value)[:60]}" for key, value in values.items())


def cell(value: Any) -> str:
    """A setting's value as it would be typed."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _rules(base: _Amended, inputs: Inputs, values: Mapping[str, Any], vary: Mapping[str, Any]) -> Sweep:
    """The `sweep` section with its axes written out. `--vary` replaces an axis, and `--set` pins it."""
    section = {} if base.data.get("sweep") is None else base.data["sweep"]
    try:
        rules = Sweep.model_validate(section)
    except ValidationError as error:
        found = list(problems(error, section))
        if any(problem.startswith(UNKNOWN_KEY) for _, problem in found):
            check_scenario(base, inputs, {})  # which refuses it too, and names the unknown keys of all sections
        place, problem = found[0]
        raise base.error(("sweep", *place), problem) from None
    for key in values.keys() & vary.keys():
        raise BadInput(f"{key} is both in --set and in --vary; keep one")
    axes = {}
    for key, given in ({k: v for k, v in flatten(rules.vary).items() if k not in values} | dict(vary)).items():
        try:
            if key.split(".")[0] in _WITHOUT_EFFECT or (key in ("rounds", "events") and not rules.repeat):
                raise BadInput("has no effect on a point; vary another key")
            axes[key] = expand(given)
        except BadInput as error:
            raise base.error(("sweep", "vary", key), str(error)) from None
    for name, case in rules.cases.items():
        for key in flatten(case).keys() & (axes.keys() | values.keys()):
            raise base.error(("sweep", "cases", name, key), "is also varied or set; give it in one place")
    if not axes and not rules.cases:
        raise BadInput(
            f"{base.name} has nothing to sweep, as no key is varied; add --vary channel.data_snr_db=0:10:2, or "
            "`vary` under `sweep`. For a single point, give one value, as in --vary seed=1"
        )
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
            raise base.error(("rounds",), f"must be above {rules.from_round}, so that each repeated run counts; set it")
        if scenario.events:
            scheduler = RoundScheduler.at_start(scenario, Sources(inputs))
            if scheduler.ended or not scheduler.answering:
                raise base.error(("events",), "leave no sensor to transmit in round 0; remove one")
    except BadKey as error:
        raise BadInput(f"{origins.get(error.key, base.name)}: {error}") from None
    except BadInput as error:
        raise BadInput(f"{error} (at the point {describe(values)})") from None
    return values, scenario


def _metrics(base: _Amended, rules: Sweep, schedulers: list[RoundScheduler]) -> list[str]:
    """Each point's metric: the one asked for, else the first that all schemes have, else its scheme's first."""
    if rules.metric is not None:
        _check_metric(base, rules.metric, schedulers)
        return [rules.metric] * len(schedulers)
    offered = [scheduler.settings.metrics for scheduler in schedulers]
    common = [name for name in _in_all(offered) if name != EFFICIENCY]
    return [(common or own)[0] for own in offered]


def _check_metric(base: _Amended, metric: str, schedulers: list[RoundScheduler]) -> None:
    measured = _in_all([measured_metrics(each.settings, each.scenario.extra_metrics) for each in schedulers])
    if metric not in measured:
        extra = _in_all([each.scenario.extra_metrics for each in schedulers])
        remedy = unmeasured_remedy(metric, measured, extra)
        raise base.error(("sweep", "metric"), f"{short_repr(metric)} is not measured at every point; {remedy}")


def _in_all(lists: list[tuple[str, ...]]) -> list[str]:
    return [name for name in lists[0] if all(name in own for own in lists)]


def _check_axis(base: _Amended, rules: Sweep, points: list[Point]) -> None:
    choices = [*points[0].values, *POWER_AXES]
    if rules.axis is not None and rules.axis not in choices:
        raise base.error(
            ("sweep", "axis"), f"{short_repr(rules.axis)} is not an axis here; {suggest(rules.axis, choices)}"
        )
    for point in points if rules.axis in POWER_AXES else ():
        if not point.axes:
            cause = "events change the power" if point.changes else "the sensors have no fixed transmit power"
            raise base.error(("sweep", "axis"), f"{cause} at the point {describe(point.values)}; use a varied key")


def _notes(data: Mapping[str, Any], rules: Sweep) -> list[str]:
    later = sum(bool(event.get("at_round")) for event in data.get("events") or () if isinstance(event, dict))
    if rules.repeat or not later:
        return []
    return [f"events after round 0 are left out ({later} here); --repeat measures whole runs with their events"]
