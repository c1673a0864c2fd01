"""The votes of real detectors, taken once and then given to every fusion rule of a study.

Nearly all of the work in a sensing run is the sensors', and their votes do not depend on how they
are fused. So the points of a study share them, and count what `cophase sweep` counts on the same
file. The votes are kept beside the sweeps, where the next study and a resumed command find them.
"""

import hashlib
import io
import json
import math
import zlib
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar
from zipfile import BadZipFile

import numpy as np

from cophase.figures.context import StudyContext, save
from cophase.runs.engine import scripted_rounds
from cophase.sweeps.batches import repetition
from cophase.sweeps.grid import Point
from cophase.sweeps.pool import gather
from cophase_channel.sources import Sources
from cophase_core import registry
from cophase_core.arrays import Array, Flags
from cophase_core.config.scenario import Scenario
from cophase_core.files.inputs import Inputs
from cophase_core.files.writing import make_writable
from cophase_core.schemes.sensing import Sensing
from cophase_core.sensing.votes import Reliability
from cophase_fusion.pipeline import ReceiverPipeline
from cophase_fusion.schemes.sensing.rules import Ballot, FusionRule
from cophase_fusion.schemes.sensing.rules.optimal import OptimalRule

Recording = Mapping[str, Array]
"""One run, with rounds along each first axis: `votes` (rounds, blocks, sensors) of ±1, and the source's facts."""

Found = TypeVar("Found")

_FUSION_KEYS = ("fusion", "window", "discount", "cost_miss", "cost_false")


def each_fusion(context: StudyContext, work: Callable[[Sensing, list[Recording]], Found]) -> list[tuple[Point, Found]]:
    """Every point with `work(its scheme, its runs)`. There are enough runs to count `max_blocks` blocks."""
    points = context.grid.points
    rules = context.grid.rules
    recorded: dict[str, list[Recording]] = {}
    calls = []
    for point in points:
        scenario = point.scenario
        assert scenario.rounds and scenario.blocks_per_round and isinstance(scenario.scheme, Sensing)
        sensors = _without_fusion(scenario)
        if sensors not in recorded:
            runs = math.ceil(rules.max_blocks / ((scenario.rounds - rules.from_round) * scenario.blocks_per_round))
            recorded[sensors] = _recordings(context, sensors, runs)
        calls.append(partial(work, scenario.scheme, recorded[sensors]))
    return list(zip(points, gather(context.pool, calls), strict=True))


def fuse(scheme: Sensing, run: Recording) -> Iterator[tuple[Flags, Mapping[str, Any]]]:
    """For each round, the decisions of the scheme's fusion rule and what it has learnt by then."""
    rule: FusionRule = registry.load("fusion_rules", scheme.fusion)()
    sensors = np.arange(run["votes"].shape[2])
    for number, votes in enumerate(run["votes"]):
        if isinstance(rule, OptimalRule):
            facts = {name: values[number] for name, values in run.items()}
            rule.inform(float(facts["prior"][0]), Reliability.among(facts, sensors))
        yield rule.decide(Ballot(scheme, tuple(sensors.tolist()), votes.copy())), rule.learnt()


def _without_fusion(scenario: Scenario) -> str:
    """All that decides the votes, as JSON. The rule is `optimal`, for which the source states its probabilities."""
    data = scenario.data()
    scheme = scenario.scheme
    assert isinstance(scheme, Sensing) and scheme.reporting == "ideal" and not scheme.fixed_false_alarm
    kept = {key: value for key, value in data["scheme"].items() if key not in _FUSION_KEYS}
    return json.dumps(data | {"description": "", "scheme": kept | {"fusion": "optimal"}}, sort_keys=True)


def _recordings(context: StudyContext, scenario: str, runs: int) -> list[Recording]:
    """Runs that are not yet on disk are played, a few at a time, so that a kill loses little."""
    folder = context.folder.with_name("votes")
    make_writable(folder)
    name = hashlib.sha256(f"{version('cophase')} {scenario}".encode()).hexdigest()[:16]
    paths = [folder / f"{name}-{number}.npz" for number in range(runs)]
    found = {number: run for number, path in enumerate(paths) if (run := _read(path))}
    missing = [number for number in range(runs) if number not in found]
    step = 2 * context.pool.size
    for start in range(0, len(missing), step):
        numbers = missing[start : start + step]
        played = gather(context.pool, [partial(_play, scenario, number) for number in numbers])
        for number, run in zip(numbers, played, strict=True):
            file = io.BytesIO()
            np.savez_compressed(file, **run)
            save(paths[number], file.getvalue())
            found[number] = run
    return [found[number] for number in range(runs)]


def _read(path: Path) -> Recording | None:
    """None if the file is missing or damaged."""
    try:
        with path.open("rb") as file, np.load(file) as arrays:
            return dict(arrays)
    except (OSError, ValueError, EOFError, BadZipFile, zlib.error):
        return None


def _play(scenario: str, number: int) -> Recording:
    pipeline = ReceiverPipeline()
    rounds = []
    for reception in scripted_rounds(repetition(Scenario.model_validate(json.loads(scenario)), number), _sources()):
        rounds.append({"votes": pipeline.detect(reception).decisions.details["votes"], **reception.truth.facts})
    return {name: np.stack([facts[name] for facts in rounds]) for name in rounds[0]}


@cache
def _sources() -> Sources:
    """One for all runs of a process, so that it measures each detector's Pd once."""
    return Sources(Inputs())
