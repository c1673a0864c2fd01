"""What a worker does: play a stretch of one point, with the engine and the detector that `simulate` uses."""

import io
import pickle
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import cloudpickle

from channel_server.director import Director
from channel_server.sources import Sources
from cophase.engine import Engine, scripted_rounds
from cophase.theories import predict
from cophase_core import registry
from cophase_core.errors import RunFailed
from cophase_core.inputs import Inputs
from cophase_core.packets import Manifest
from cophase_core.randomness import keyed
from cophase_core.scenario import Scenario
from cophase_core.sweep import Sweep
from fusion_center.detector import Detector
from fusion_center.tally import Tallies, Tally, pool

Step = tuple[int, Tallies]
"""The blocks and the counts of a round, or of a whole run if runs are repeated."""

_last = threading.local()


@dataclass(frozen=True)
class Kit:
    """What a process needs before it can play the points of a sweep."""

    files: dict[str, tuple[Path, str]]
    plugins: bytes = field(default_factory=lambda: _plugins())
    version: str = field(default_factory=lambda: version("cophase"))

    def unpack(self) -> Sources:
        if getattr(_last, "kit", None) != self:
            if version("cophase") != self.version:
                raise RunFailed(f"a worker has cophase {version('cophase')}; install {self.version} on every worker")
            inputs = Inputs()
            for name, (path, digest) in self.files.items():
                if not path.is_file() or Manifest.of(path).sha256 != digest:
                    raise RunFailed(f"{path} is missing or differs on a worker; every worker needs it at this path")
                inputs.files[name] = path
            registry.registered.update(pickle.loads(self.plugins))
            _last.kit, _last.sources = self, Sources(inputs)
        sources: Sources = _last.sources
        return sources


@dataclass(frozen=True)
class Played:
    steps: list[Step]
    seconds: float
    ended: bool
    """Whether the source has run out."""
    theory: dict[str, float] | None
    """Given with a point's first step."""
    learnt: bytes | None
    """The sensors and the receiver as the last step left them, if they learn."""


@dataclass(frozen=True, eq=False)
class Stretch:
    """Steps of one point. A step's counts do not depend on which stretch holds it."""

    kit: Kit
    scenario: dict[str, Any]
    rules: Sweep
    steps: range
    learnt: bytes | None = None

    def __call__(self) -> Played:
        sources = self.kit.unpack()
        scenario = Scenario.model_validate(self.scenario)
        director = opening(scenario, sources)
        theory = None if self.steps.start else _theory(director)
        began = time.perf_counter()
        if self.rules.repeat:
            steps = [_run(scenario, sources, number, self.rules.from_round) for number in self.steps]
            return Played(steps, time.perf_counter() - began, False, theory, None)
        cores = _Unpickler(self.learnt, sources).load() if self.learnt else (Engine(sources), Detector())
        steps = list(self._rounds(director, *cores))
        learnt = _pickled(cores) if director.settings.scheme.learns else None
        return Played(steps, time.perf_counter() - began, director.ended, theory, learnt)

    def _rounds(self, director: Director, engine: Engine, detector: Detector) -> Iterator[Step]:
        if first := self.steps.start:
            # Round 0 settles who sits out. Every later round is planned alike.
            blocks = director.plan().clock.blocks
            director.restore(director.state() | {"round": first, "first_block": first * blocks}, director.settings)
        for _ in self.steps:
            if director.ended:
                return
            plan = director.plan()
            room = self.rules.max_blocks - plan.clock.first_block
            if room < plan.clock.blocks:
                plan = replace(plan, clock=replace(plan.clock, blocks=room))
            doomed = director.doomed(plan)
            reception = engine.play(plan, tuple(sensor for sensor in plan.senders if sensor not in doomed))
            yield plan.clock.blocks, detector.detect(reception).tallies


def opening(scenario: Scenario, sources: Sources) -> Director:
    """The director as the events of round 0 leave it."""
    director = Director(scenario, sources)
    director.join(range(scenario.sensors))
    while director.apply_due():
        director.join(director.expected)
    return director


def repetition(scenario: Scenario, number: int) -> Scenario:
    """The scenario with the seed of one of its independent runs. Run 0 keeps the scenario's own."""
    seed = int(keyed(scenario.seed, "repetition", number).integers(2**63)) if number else scenario.seed
    return scenario.model_copy(update={"seed": seed})


def _run(scenario: Scenario, sources: Sources, number: int, from_round: int) -> Step:
    """One whole run. Its blocks need not be independent, so it enters the tallies as a single one."""
    detector, blocks = Detector(), 0
    totals: Tallies = {}
    for reception in scripted_rounds(repetition(scenario, number), sources):
        tallies = detector.detect(reception).tallies
        if reception.plan.clock.round >= from_round:
            blocks += reception.plan.clock.blocks
            pool(totals, tallies)
    if not blocks:
        raise RunFailed(f"a run ends before round {from_round}, so nothing counts; lower sweep.from_round")
    return blocks, {
        name: Tally.of([t.errors], t.trials, is_rate=t.is_rate)._replace(at_stake=t.at_stake)
        for name, t in totals.items()
    }


def _theory(director: Director) -> dict[str, float]:
    changes = any(event.at_round for event in director.scenario.events)
    return {} if changes or director.faults else predict(director.settings, director.senders)


def _plugins() -> bytes:
    try:
        return bytes(cloudpickle.dumps(registry.registered))
    except (pickle.PicklingError, TypeError) as error:
        raise RunFailed(f"a registered plug-in cannot be sent to the workers: {error}") from None


def _pickled(cores: tuple[Engine, Detector]) -> bytes:
    """The cores without their sources, which are stateless, may be large, and exist on every worker."""

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, value: object) -> str | None:
            return "sources" if isinstance(value, Sources) else None

    Pickler(file := io.BytesIO()).dump(cores)
    return file.getvalue()


class _Unpickler(pickle.Unpickler):
    def __init__(self, learnt: bytes, sources: Sources) -> None:
        super().__init__(io.BytesIO(learnt))
        self._sources = sources

    def persistent_load(self, _: object) -> Sources:
        return self._sources
