"""The metrics that a scenario lists in `extra_metrics`: where they apply, and their score in a round."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cophase_core.config.scenario import Scenario
from cophase_core.config.settings import Settings
from cophase_core.errors import BadInput, BadKey, RunFailed, described, short_repr
from cophase_core.metrics import BATTERY_DAYS
from cophase_core.rounds import Reception, Truth
from cophase_fusion.metrics.counting import BadMeasurement, tally_of
from cophase_fusion.metrics.loading import check_no_clash, load_metric
from cophase_fusion.metrics.metric import Metric
from cophase_fusion.metrics.read_only import read_only
from cophase_fusion.receiver import Decisions, Signal
from cophase_fusion.scoring.tally import Tallies, Tally


def measured_metrics(settings: Settings, extra: Sequence[str]) -> tuple[str, ...]:
    """The names of all that can be scored under some settings, the headline metric first.

    Raises `BadKey` if one of the `extra` metrics cannot be used.
    """
    names = list(settings.metrics)
    for index, name in enumerate(extra):
        try:
            if name in extra[:index]:
                raise BadInput(f"{short_repr(name)} is listed twice; remove one")
            metric = load_metric(name)
            check_no_clash(name, [*settings.metrics, *extra[:index]])
            if _applies(name, metric, settings):
                names.append(name)
        except BadInput as error:
            raise BadKey(f"extra_metrics.{index}", str(error)) from error.__cause__
    return tuple(names)


def scenario_metrics(scenario: Scenario, settings: Settings) -> tuple[str, ...]:
    """The `measured_metrics` of a scenario under some of its settings, with the battery's life if it has one."""
    names = measured_metrics(settings, scenario.extra_metrics)
    if scenario.power.battery_mwh:
        return (*names, BATTERY_DAYS)
    return names


def never_measured(extra: Sequence[str], stages: Iterable[Settings]) -> list[str]:
    """A warning for each extra metric that applies to none of a run's settings."""
    measured = {name for settings in stages for name in measured_metrics(settings, extra)}
    return [
        f"extra_metrics: `{name}` does not apply to these settings, and is not measured"
        for name in extra
        if name not in measured
    ]


class ExtraMetrics:
    """Scores the extra metrics of one run. A plug-in is loaded with the first round, so a log opens without it."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = tuple(names)
        self._settings: Settings | None = None
        self._applying: dict[str, type[Metric]] = {}
        """Under `_settings`."""

    def added_to(self, scored: Tallies, reception: Reception, signal: Signal[Any], decisions: Decisions) -> Tallies:
        """The tallies that the receiver `scored` in a round, and those of the extra metrics. Raises `RunFailed`."""
        if not self._names:
            return scored
        self._choose(reception.plan.settings)
        tallies = dict(scored)
        for name, metric in self._applying.items():
            if name in scored:
                raise RunFailed(f"the {signal.scheme.kind} receiver scores '{name}' too; rename the extra metric")
            tallies[name] = _score(name, metric, reception, signal, decisions)
        return tallies

    def _choose(self, settings: Settings) -> None:
        if settings is self._settings:
            return
        try:
            measured = measured_metrics(settings, self._names)
        except BadKey as error:
            raise RunFailed(error.problem) from error.__cause__
        self._applying = {name: load_metric(name) for name in self._names if name in measured}
        self._settings = settings


def _applies(name: str, metric: type[Metric], settings: Settings) -> bool:
    try:
        applies = metric().applies(settings)
    except Exception as error:
        raise BadInput(f"the metric '{name}' raised {described(error)}") from error
    if not isinstance(applies, bool | np.bool_):
        raise BadInput(f"`applies` of the metric '{name}' gave {short_repr(applies)}; return True or False")
    return bool(applies)


def _score(name: str, metric: type[Metric], reception: Reception, signal: Signal[Any], decisions: Decisions) -> Tally:
    culprit = f"in round {signal.clock.round}, the metric '{name}'"
    truth = _without_void_gain(reception.truth)
    arguments = read_only((signal, decisions, truth))
    try:
        measured = metric().measure(*arguments)
    except (Exception, SystemExit) as error:
        problem = f"{culprit} raised {described(error)}"
        if "read-only" in str(error):
            problem += "; the arrays of a round must stay as they are, so change a copy"
        if truth.gain is None and "NoneType" in str(error):
            problem += f"; `truth.gain` is None, as the sensors of {signal.scheme.kind} have no weights"
        raise RunFailed(problem) from error
    try:
        return tally_of(metric, measured, signal.clock.blocks)
    except BadMeasurement as error:
        raise RunFailed(f"{culprit} gave {error}") from None


def _without_void_gain(truth: Truth) -> Truth:
    """The truth with None for the gain of sensors that report no weights. Its zeros would pass for an outage.

    Such sensors have their bare links as `phasors`, while those of others add up to the gain.
    """
    if truth.gain.any() or not truth.phasors.sum():
        return truth
    return replace(truth, gain=None)  # type: ignore[arg-type]
