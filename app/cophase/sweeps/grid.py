"""The points of a sweep, with its rules, its warnings and its identity."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from cophase.scenario.cautions import cautions, scenario_reports, scripted_settings
from cophase.scenario.idle_keys import idle_warnings, key_uses
from cophase.sweeps.labels import describe
from cophase.sweeps.plugin_code import plugin_digests
from cophase.sweeps.power_axes import power_axes
from cophase.sweeps.sampling import Sampling, sampling_notes, sampling_of
from cophase_channel.sources import Sources
from cophase_core.config.scenario import Scenario
from cophase_core.config.settings import Settings
from cophase_core.config.sweep import ROUND_AXES, Sweep
from cophase_core.files.inputs import Inputs
from cophase_core.metrics import Declarations
from cophase_core.model import default_of, without_added_defaults
from cophase_core.protocol.header import extra_declarations
from cophase_core.protocol.packets import Manifest
from cophase_core.text import in_words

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

    @property
    def is_in_order(self) -> bool:
        """Whether each step needs what was learnt in the one before, so that only one worker can play it."""
        return self.settings.learns and not self.sampling.many_runs

    @cached_property
    def axes(self) -> dict[str, float]:
        if self.changes:
            return {}
        return power_axes(self.settings, self.sensors)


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
    metric_follows_target: bool = False
    """Whether no metric was asked for, so that the points stop on that of the first target."""
    earlier_target: dict[str, Any] | None = None
    """The `target` with which a stored sweep was finished, if it is now asked for another."""
    drawn_metric: str | None = None
    """The metric to draw stored learning curves for, if their points stop on another."""

    @property
    def is_against_rounds(self) -> bool:
        return self.rules.axis in ROUND_AXES

    @property
    def trains_a_model(self) -> bool:
        return any(point.settings.frame.model_values for point in self.points)

    @property
    def has_curves(self) -> bool:
        """Whether each point keeps its rounds apart, as a learning curve."""
        return self.is_against_rounds or self.trains_a_model

    @cached_property
    def stopping_rules(self) -> Sweep:
        """The rules that stop the points. A new target does not send those of a finished sweep back to work."""
        if self.is_against_rounds or self.rules.runs:  # no point is spared for lying far from a target
            return self.rules.model_copy(update={"target": {}})
        if self.earlier_target is None:
            return self.rules
        return self.rules.model_copy(update={"target": self.earlier_target})

    @cached_property
    def declarations(self) -> Declarations:
        return Declarations(declared for point in self.points for declared in extra_declarations(point.scenario))

    @cached_property
    def notes(self) -> list[str]:
        seeds = {point.scenario.seed for point in self.points}
        samplings = [point.sampling for point in self.points]
        stops_early = self.rules.min_errors != 0 or bool(self.rules.precision)
        notes = [*self.remarks, *sampling_notes(samplings, len(seeds) > 1, stops_early)]
        return [*notes, *self._notes_on_motion(), *self._notes_on_runs()]

    @property
    def given_limits(self) -> list[str]:
        """The stopping rules that are not at their defaults, among those that `runs` takes the place of."""
        names = ("min_errors", "precision", "max_blocks")
        return [name for name in names if getattr(self.rules, name) != default_of(Sweep, name)]

    def _notes_on_runs(self) -> list[str]:
        notes = []
        runs = self.rules.runs
        first = self.rules.from_round
        if runs and self.given_limits:
            notes.append(f"sweep.runs gives each point {runs:,} runs, in place of {in_words(self.given_limits)}")
        if self.has_curves and first:
            notes.append(f"a point's value is the mean from round {first:,} on, and its curve has all rounds")
        elif self.has_curves:
            notes.append("a point's value is the mean over all its rounds; --from-round leaves the early ones out")
        if self.has_curves and not self.is_against_rounds:
            notes.append("--axis round draws the learning curves")
        return notes

    @property
    def center_moves(self) -> bool:
        """Whether the links of any point follow a moving center."""
        return any(point.settings.channel.links_follow_center for point in self.points)

    def _notes_on_motion(self) -> list[str]:
        if not self.center_moves:
            return []
        if self.rules.repeat:
            return ["the center moves, so points are means over whole runs; sweep.from_round leaves their start out"]
        return [
            "the center moves on while a point is measured, so the result depends on the blocks that were left out "
            "and counted; --repeat with `rounds` measures whole runs"
        ]

    @cached_property
    def warnings(self) -> list[str]:
        """The warnings that `validate` gives for any point. One that does not hold for all says where it does.

        A key counts as idle only if no point uses it.
        """
        places: dict[str, list[Point]] = {}
        for point in self.points:
            for caution in cautions(point.scenario, of_idle_keys=False):
                places.setdefault(caution, []).append(point)
        uses = (use for point in self.points for use in key_uses(point.scenario, scripted_settings(point.scenario)))
        found = idle_warnings(uses)
        for text, points in places.items():
            if len(points) == len(self.points):
                found.append(text)
            else:
                found.append(f"{text} ({_where(points)})")
        if len(found) <= _MOST_WARNINGS:
            return found
        return [*found[:_MOST_WARNINGS], f"other points have {len(found) - _MOST_WARNINGS} more warnings"]

    @cached_property
    def summaries(self) -> list[str]:
        """What was read from the files of the first points."""
        found = dict.fromkeys(report.summary for point in self.points for report in scenario_reports(point.scenario))
        return list(found)[:_MOST_WARNINGS]

    def outline(self) -> dict[str, Any]:
        """The part of the result that is known before anything is measured, and that lays out the curves."""
        points = [{"values": point.values, "axes": point.axes} for point in self.points]
        return {"keys": list(self.points[0].values), "scenario": self.data, "axis": self.rules.axis, "points": points}

    def with_rules(self, rules: Sweep) -> "Grid":
        return replace(self, rules=rules, data=self.data | {"sweep": rules.model_dump(exclude_defaults=True)})

    def watching(self, metric: str | None) -> "Grid":
        """The same points, stopped on a metric: by default the first that all schemes have, else each one's first."""
        offered = [point.settings.metrics for point in self.points]
        leading = {own[0] for own in offered}.union(*(point.settings.scheme.metrics for point in self.points))
        preferred = [name for name in in_all(offered) if name in leading]
        if metric is not None:
            preferred = [metric]
        points = [replace(point, metric=(preferred or point.settings.metrics)[0]) for point in self.points]
        return replace(self, points=points).with_rules(self.rules.model_copy(update={"metric": metric}))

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
        """A digest of all that decides the counts, but for when to stop."""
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


def in_all(lists: list[tuple[str, ...]]) -> list[str]:
    return [name for name in lists[0] if all(name in own for own in lists)]


def _where(points: list[Point]) -> str:
    """Some points in words: by the values that they share, if they share any."""
    first = points[0].values
    if len(points) == 1:
        return f"at the point with {describe(first)}"
    common = {key: value for key, value in first.items() if all(point.values.get(key) == value for point in points)}
    if common:
        return f"at {len(points)} points with {describe(common)}"
    return f"at {len(points)} points, the first with {describe(first)}"
