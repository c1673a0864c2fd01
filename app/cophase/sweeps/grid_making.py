"""From a scenario and its options to a list of points, each known to run."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from pydantic import ValidationError

from cophase.scenario.loading import check_scenario
from cophase.scenario.overrides import from_working_folder
from cophase.scenario.yaml_files import Document
from cophase.sweeps.axes import expand, plain
from cophase.sweeps.grid import Grid, Point, in_all
from cophase.sweeps.labels import CASE, at_point, describe
from cophase.sweeps.power_axes import POWER_AXES
from cophase.sweeps.questions import baseline_in, check_learning_curves, check_targets
from cophase.sweeps.sampling import Sampling
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_channel.sources import Sources
from cophase_core import limits
from cophase_core.config.file_keys import FILE_KEYS
from cophase_core.config.scenario import Scenario
from cophase_core.config.settings import assign, flatten
from cophase_core.config.sweep import ROUND_AXES, Sweep
from cophase_core.errors import BadInput, BadKey, short_repr, suggest
from cophase_core.files.inputs import Inputs
from cophase_core.model import UNKNOWN_KEY, Location, dotted, problems
from cophase_fusion.metrics.extra import scenario_metrics
from cophase_fusion.metrics.loading import unmeasured_remedy

_WITHOUT_EFFECT = ("version", "description", "rounds_per_s", "extra_metrics", "expect", "sweep")
_TRAINING_RUNS = 10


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
        if origin.startswith("--") and origin != "--set":
            place = place[2:]  # the option stands for `sweep` and its key
        return BadInput(": ".join(filter(None, [origin, dotted(place), problem])))


def make_grid(
    document: Document, inputs: Inputs, values: Mapping[str, Any], vary: Mapping[str, Any], options: Mapping[str, Any]
) -> Grid:
    """A scenario's grid. `values` is `--set`, `vary` is `--vary`, and `options` holds other keys of `Sweep`."""
    values = from_working_folder(flatten(plain(values)), inputs)
    vary = {key: _from_working_folder(key, given, inputs) for key, given in vary.items()}
    if options.get("runs") or options.get("from_round"):
        options = {"repeat": True, **options}
    return _grid(document, inputs, values, vary, options)


def _needs_whole_runs(base: _Amended, grid: Grid) -> bool:
    """Whether a result depends on when it is measured, and the rules do not say when."""
    rules = grid.rules
    if rules.repeat:
        return False
    if grid.trains_a_model:
        _check_training(base, rules)
        return True
    if rules.one_draw or rules.settle_blocks is not None:
        return False
    return grid.center_moves and grid.data.get("rounds") is not None


def _check_training(base: _Amended, rules: Sweep) -> None:
    """Refuse what keeps a sweep from measuring whole runs."""
    cause = "a run that trains a model never settles, so a sweep measures whole runs"
    if rules.one_draw:
        raise base.error(("sweep", "one_draw"), f"{cause}; for a single one, use --runs 1")
    if rules.settle_blocks is not None:
        raise base.error(("sweep", "settle_blocks"), f"{cause}; use --from-round")
    if base.data.get("rounds") is None and not all("rounds" in case for case in rules.cases.values() or [{}]):
        raise base.error(("rounds",), f"{cause}; give their length, as with --set rounds=200")


def _grid(
    document: Document, inputs: Inputs, values: dict[str, Any], vary: Mapping[str, Any], options: Mapping[str, Any]
) -> Grid:
    keys = {f"sweep.{key}": plain(value) for key, value in options.items()}
    origins = dict.fromkeys(values, "--set") | {
        key: "--" + key.removeprefix("sweep.").replace("_", "-") for key in keys
    }
    origins |= {f"sweep.vary.{key}": "--vary" for key in vary}
    base = _Amended(document.name, assign(plain(document.data), values | keys), document.lines, origins)
    rules = _rules(base, inputs, values, vary)
    found = [_point(base, inputs, rules, case, row) for case in rules.cases or [None] for row in _rows(rules)]
    sources = Sources(inputs)
    schedulers = [RoundScheduler.at_start(scenario, sources) for _, scenario in found]
    if rules.metric is not None:
        _check_metric(base, "metric", rules.metric, schedulers)
    for name in rules.target:
        _check_metric(base, "target", name, schedulers)
    points = [
        Point(*pair, "", scheduler.settings, scheduler.answering, Sampling())
        for pair, scheduler in zip(found, schedulers, strict=True)
    ]
    follows_target = rules.metric is None and bool(rules.target)
    grid = Grid(base.data, rules, points, inputs, _notes(base.data, rules), follows_target)
    if _needs_whole_runs(base, grid):
        return _grid(document, inputs, values, vary, {**options, "repeat": True})
    if not points[0].values:
        rules = _without_keys(base, rules)
    _check_axis(base, rules, points)
    grid = grid.with_rules(rules)
    grid = grid.watching(rules.metric or next(iter(rules.target), None)).sampled(rules)
    return _with_checked_questions(base, grid.with_rules(grid.rules.model_copy(update=_default_rules(grid))))


def _default_rules(grid: Grid) -> dict[str, int]:
    """The stopping rules that take the place of the default count of errors, where that would mean nothing."""
    rules = grid.rules
    if rules.runs or rules.min_errors is not None or rules.precision is not None:
        return {}
    if grid.trains_a_model and not grid.given_limits:
        return {"runs": _TRAINING_RUNS}
    if grid.trains_a_model or all(_needs_whole_table(grid, point) for point in grid.points):
        return {"min_errors": 0}
    return {}


def _without_keys(base: _Amended, rules: Sweep) -> Sweep:
    """The rules of a sweep that varies nothing, and so can only be drawn against the rounds."""
    if rules.axis in ROUND_AXES:
        return rules
    if rules.repeat and rules.axis is None:
        return rules.model_copy(update={"axis": "round"})
    power_key = "channel.data_snr_db"
    if flatten(base.data).get("channel.tx_power_dbm") is not None:
        power_key = "channel.tx_power_dbm"
    raise BadInput(
        f"{base.name} has nothing to sweep, as no key is varied; add --vary {power_key}=0:10:2, or "
        "`vary` under `sweep`. For a single point, give one value, as in --vary seed=1"
    )


def _with_checked_questions(base: _Amended, grid: Grid) -> Grid:
    try:
        grid = grid.with_rules(grid.rules.model_copy(update={"baseline": baseline_in(grid)}))
        check_targets(grid)
        check_learning_curves(grid)
    except BadKey as error:
        raise base.error(("sweep", error.key), error.problem) from None
    return grid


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


def _rules(base: _Amended, inputs: Inputs, values: Mapping[str, Any], vary: Mapping[str, Any]) -> Sweep:
    """The `sweep` section with its axes written out. `--vary` replaces an axis, and `--set` pins it."""
    section = base.data.get("sweep")
    if section is None:
        section = {}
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
    size = math.prod(map(len, axes.values())) * max(len(rules.cases), 1)
    if size > limits.SWEEP_POINTS:
        raise BadInput(f"the grid has {size:,} points, and the limit is {limits.SWEEP_POINTS:,}; use fewer values")
    return rules.model_copy(update={"vary": axes})


def _rows(rules: Sweep) -> list[dict[str, Any]]:
    return [dict(zip(rules.vary, row, strict=True)) for row in product(*rules.vary.values())]


def _point(
    base: _Amended, inputs: Inputs, rules: Sweep, case: str | None, row: dict[str, Any]
) -> tuple[dict[str, Any], Scenario]:
    """The values and the checked scenario of one case at one row of the varied keys."""
    values = row
    changes = row
    if case is not None:
        values = {CASE: case} | row
        changes = flatten(rules.cases[case]) | row
    origins = {key: base.where(("sweep", "cases", case or "", key)) for key in changes}
    origins |= {key: base.where(("sweep", "vary", key)) for key in row}
    unused: dict[str, Any] = {"sweep": None, "expect": [], "rounds_per_s": None}
    if not rules.repeat:  # one round is rehearsed, since later events are no part of such a point
        unused["rounds"] = 1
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
        raise BadInput(at_point(str(error), values)) from None
    return values, scenario


def _check_metric(base: _Amended, key: str, metric: str, schedulers: list[RoundScheduler]) -> None:
    measured = in_all([scenario_metrics(each.scenario, each.settings) for each in schedulers])
    if metric not in measured:
        extra = in_all([each.scenario.extra_metrics for each in schedulers])
        remedy = unmeasured_remedy(metric, measured, extra)
        raise base.error(("sweep", key), f"{short_repr(metric)} is not measured at every point; {remedy}")


def _check_axis(base: _Amended, rules: Sweep, points: list[Point]) -> None:
    choices = [*points[0].values, *POWER_AXES, *ROUND_AXES]
    if rules.axis in ROUND_AXES and not rules.repeat:
        remedy = "add --repeat or --runs 20, and give the scenario `rounds`"
        raise base.error(("sweep", "axis"), f"a curve against {rules.axis} is a mean over whole runs; {remedy}")
    if rules.axis is not None and rules.axis not in choices:
        raise base.error(
            ("sweep", "axis"), f"{short_repr(rules.axis)} is not an axis here; {suggest(rules.axis, choices)}"
        )
    if rules.axis not in POWER_AXES:
        return
    for point in points:
        if not point.axes:
            cause = "the sensors have no fixed transmit power"
            if point.changes:
                cause = "events change the power"
            raise base.error(("sweep", "axis"), f"{cause} at the point {describe(point.values)}; use a varied key")


def _notes(data: Mapping[str, Any], rules: Sweep) -> list[str]:
    later = sum(bool(event.get("at_round")) for event in data.get("events") or () if isinstance(event, dict))
    if rules.repeat or not later:
        return []
    return [f"events after round 0 are left out ({later} here); --repeat measures whole runs with their events"]
