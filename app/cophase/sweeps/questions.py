"""What a sweep is asked beyond its curves: its targets and its baseline, read and checked."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cophase.scenario.yaml_files import parse_yaml
from cophase.sweeps.curves import layout_of
from cophase.sweeps.grid import Grid
from cophase.sweeps.labels import CASE, cell
from cophase_core.config.settings import flatten
from cophase_core.errors import BadInput, BadKey, short_repr, suggest
from cophase_core.metrics import DUTY_CYCLE, OF_THE_BILL
from cophase_core.model import canonical


def parse_targets(options: Iterable[str]) -> dict[str, list[float]] | None:
    """`--target` texts, `METRIC=VALUE`, as a `target` mapping."""
    targets: dict[str, list[float]] = {}
    for option in options:
        metric, _, text = option.partition("=")
        try:
            levels = [float(part) for part in text.split(",")]
        except ValueError:
            raise BadInput(f"--target {short_repr(option)} is not METRIC=NUMBER; write for example ser=0.01") from None
        targets.setdefault(metric.strip(), []).extend(levels)
    return targets or None


def parse_baseline(options: Iterable[str]) -> dict[str, Any] | None:
    """`--baseline` texts, `KEY=VALUE`, as a `baseline` mapping. Values are read as `--vary` reads them."""
    baseline = {}
    for option in options:
        key, equals, text = (part.strip() for part in option.partition("="))
        if not equals or not key:
            raise BadInput(f"--baseline {short_repr(option)} is not KEY=VALUE; write for example scheme.receiver=genie")
        if key in baseline:
            raise BadInput(f"--baseline names {key} twice; give it one value")
        baseline[key] = text
        if key != CASE:
            baseline[key] = parse_yaml(text, f"--baseline {key}").data
    return baseline or None


def check_targets(grid: Grid) -> None:
    """Raises `BadKey` if a target is out of its metric's range, or the grid has no x axis to find it on."""
    for metric, level in grid.rules.targets:
        kind = grid.declarations.kind(metric)
        if (kind in ("rate", "share") or metric == DUTY_CYCLE) and not 0 < level < 1:
            raise BadKey("target", f"{metric} lies between 0 and 1, so it cannot cross {level:g}; write 10% as 0.1")
        if (kind == "squared" or metric in OF_THE_BILL) and level <= 0:
            raise BadKey("target", f"{metric} is positive, so it cannot cross {level:g}; give a value above 0")
    if not grid.rules.targets or grid.is_against_rounds:
        return
    outline = grid.outline()
    layout = layout_of(outline)
    if not layout.is_ordered or layout.along not in layout.numeric:
        raise BadKey("target", f"needs numbers along the x axis, and {layout.along} has others; vary a numeric key")
    if layout.x == "seed":
        raise BadKey("target", "needs a curve, and seeds have no order; vary another numeric key")
    if len({layout.place_of(point) for point in outline["points"]}) < 2:
        raise BadKey("target", f"needs a curve, and {layout.x} has one value; vary it over two or more")


def check_learning_curves(grid: Grid) -> None:
    """Raises `BadKey` if a sweep against the rounds is asked for what only whole points have."""
    if not grid.is_against_rounds:
        return
    rules = grid.rules
    remedy = "give --axis a varied key"
    if rules.baseline:
        problem = f"compares the points' means over rounds, and not curves against {rules.axis}"
        raise BadKey("baseline", f"{problem}; remove it, or {remedy} and choose the rounds with --from-round")
    for key, name in [*(("target", name) for name in rules.target), ("metric", rules.metric)]:
        if name in OF_THE_BILL:
            raise BadKey(key, f"{name} is a figure of a whole run, and no round has it; choose another, or {remedy}")


def baseline_in(grid: Grid) -> dict[str, Any]:
    """The baseline as the grid spells its values. Raises `BadKey` if it is not in the grid, or is all of it."""
    keys = list(grid.points[0].values)
    baseline = {}
    for key, given in flatten(grid.rules.baseline).items():
        if key not in keys:
            raise BadKey("baseline", f"{short_repr(key)} is not varied; {suggest(key, keys)}")
        values = list({cell(point.values[key]): point.values[key] for point in grid.points}.values())
        baseline[key] = _among(key, given, values)
    if baseline and all(_has_values(point.values, baseline) for point in grid.points):
        raise BadKey("baseline", f"leaves no other curve to compare; give {', '.join(baseline)} another value")
    if baseline and len({point.metric for point in grid.points}) > 1:
        raise BadKey("baseline", "needs one metric for all points, and these schemes have none in common; sweep apart")
    return baseline


def _has_values(values: Mapping[str, Any], wanted: Mapping[str, Any]) -> bool:
    return all(cell(values[key]) == cell(value) for key, value in wanted.items())


def _among(key: str, given: Any, values: Sequence[Any]) -> Any:
    exact = [value for value in values if cell(value) == cell(given)]
    alike = [value for value in values if canonical(value) == canonical(given)]
    if not exact and not alike:
        raise BadKey("baseline", f"{key} is never {cell(given)[:60]} here; {suggest(cell(given), map(cell, values))}")
    return (exact or alike)[0]
