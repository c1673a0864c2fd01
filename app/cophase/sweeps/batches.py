"""What a worker does: play a batch of one point's steps, with the engine and the receiver that `simulate` uses."""

import io
import pickle
import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
from numba.core import event

from cophase.runs.engine import Engine, scripted_outcomes
from cophase.sweeps.round_bins import RoundBin, RoundBinner
from cophase.sweeps.sampling import Sampling
from cophase.sweeps.trends import Course
from cophase.theories import predict
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_channel.sources import Sources
from cophase_core import registry
from cophase_core.config.consumption import Power
from cophase_core.config.scenario import Scenario
from cophase_core.config.sweep import Sweep
from cophase_core.errors import RunFailed
from cophase_core.files.inputs import Inputs
from cophase_core.protocol.packets import Manifest
from cophase_core.randomness import keyed_rng
from cophase_fusion.pipeline import Outcome, ReceiverPipeline
from cophase_fusion.scoring.bill import Meter
from cophase_fusion.scoring.tally import Tallies

_last = threading.local()


class Step(NamedTuple):
    """The counts of a round, of a batch of rounds, or of a run if the point has many."""

    blocks: int
    tallies: Tallies
    course: Course | None = None
    """If the point is meant to have settled by learning. A run's first step has that of its settling too."""
    by_block: Tallies | None = None
    """The same counts over single blocks, if the `tallies` take the step as one."""
    bins: list[RoundBin] | None = None
    """The rounds of a whole run, if the point has a learning curve."""


@dataclass(frozen=True)
class WorkerContext:
    """What a process needs before it can play the points of a sweep."""

    files: dict[str, tuple[Path, str]]
    plugins: bytes = field(default_factory=lambda: _plugins())
    version: str = field(default_factory=lambda: version("cophase"))

    def unpack(self) -> Sources:
        if getattr(_last, "context", None) != self:
            if version("cophase") != self.version:
                raise RunFailed(f"a worker has cophase {version('cophase')}; install {self.version} on every worker")
            inputs = Inputs()
            for name, (path, digest) in self.files.items():
                if not path.is_file() or Manifest.of(path).sha256 != digest:
                    raise RunFailed(f"{path} was changed or removed while the sweep ran; put it back, or begin again")
                inputs.files[name] = path
            registry.registered.update(pickle.loads(self.plugins))
            _last.sources = Sources(inputs)
            _last.context = self
        sources: Sources = _last.sources
        return sources


@dataclass(frozen=True)
class BatchResult:
    """What a worker returns for a `Batch`."""

    steps: list[Step]
    seconds: float
    ended: bool
    """Whether the source has run out."""
    theory: dict[str, float] | None
    """Given with a point's first step."""
    learnt: bytes | None
    """The sensors and the receiver as the last step left them, if they learn."""
    is_typical: bool = True
    """Whether `seconds` is a guide to later steps, as no kernel had to be loaded or compiled."""


@dataclass(frozen=True, eq=False)
class Batch:
    """Steps of one point. A step's counts do not depend on which batch holds it."""

    context: WorkerContext
    scenario: dict[str, Any]
    rules: Sweep
    sampling: Sampling
    steps: range
    learnt: bytes | None = None
    most_bins: int = 0
    """If not 0, each whole run also gives its rounds, in up to so many bins."""

    def __call__(self) -> BatchResult:
        loading_s: list[float] = []
        with event.install_timer("numba:compiler_lock", loading_s.append):
            result = self._result()
        return replace(result, is_typical=not loading_s)

    def _result(self) -> BatchResult:
        sources = self.context.unpack()
        scenario = Scenario.model_validate(self.scenario)
        scheduler = RoundScheduler.at_start(scenario, sources)
        theory = None
        if self.steps.start == 0:
            theory = theory_of(scheduler)
        began = time.perf_counter()
        if self.sampling.many_runs:
            steps = [self._repetition(scenario, sources, number) for number in self.steps]
            return BatchResult(steps, time.perf_counter() - began, ended=False, theory=theory, learnt=None)
        if self.learnt:
            cores = _Unpickler(self.learnt, sources).load()
        else:
            cores = Engine(sources), ReceiverPipeline(scenario.extra_metrics)
        steps = list(self._rounds(scheduler, *cores))
        learnt = None
        if scheduler.settings.learns:
            learnt = _pickled(cores)
        return BatchResult(steps, time.perf_counter() - began, ended=scheduler.ended, theory=theory, learnt=learnt)

    def _room(self, step: int) -> int:
        """The blocks of a step, of which the last may be cut short by `max_blocks`."""
        return min(self.sampling.blocks_in(step), self.rules.max_blocks - self.sampling.blocks_before(step))

    def _rounds(self, scheduler: RoundScheduler, engine: Engine, pipeline: ReceiverPipeline) -> Iterator[Step]:
        settle = self.sampling.settle_blocks
        round = self.sampling.batch_of or self.sampling.first_blocks
        course = self._new_course(scheduler)
        if scheduler.settings.learns and not self.steps.start:
            self._play(engine.outcomes(scheduler, pipeline, settle), course)
        elif first := (settle + self.sampling.blocks_before(self.steps.start)) // round:
            scheduler.seek(first, first * round)
        for number in self.steps:
            step = self._play(engine.outcomes(scheduler, pipeline, self._room(number)), course)
            if self.sampling.batch_of:
                step = _as_one(step)
            if step.blocks:
                yield step
            course = self._new_course(scheduler)

    def _repetition(self, scenario: Scenario, sources: Sources, number: int) -> Step:
        """One of the independent runs. Its failure names its seed, unless that is the scenario's own."""
        reseeded = repetition(scenario, number)
        try:
            return self._run(reseeded, sources, number)
        except RunFailed as error:
            if not number:
                raise
            raise RunFailed(f"{error} (in the run with seed={reseeded.seed})") from error

    def _run(self, scenario: Scenario, sources: Sources, number: int) -> Step:
        if not self.sampling.first_blocks:
            return self._whole_run(scenario, sources)
        scheduler = RoundScheduler.at_start(scenario, sources)
        scheduler.skip_snapshots(self.sampling.blocks_before(number))
        engine = Engine(sources)
        pipeline = ReceiverPipeline(scenario.extra_metrics)
        course = self._new_course(scheduler)
        if scheduler.settings.learns:
            self._play(engine.outcomes(scheduler, pipeline, self.sampling.settle_blocks), course)
        else:
            scheduler.seek(1, self.sampling.settle_blocks)
        counted = self._play(engine.outcomes(scheduler, pipeline, self._room(number)), course)
        if course:
            for blocks in course.further_rounds():
                self._play(engine.outcomes(scheduler, pipeline, blocks), course)
        return _as_one(counted)

    def _whole_run(self, scenario: Scenario, sources: Sources) -> Step:
        """A run with all its events. Its bins also have the rounds that do not count."""
        outcomes = scripted_outcomes(scenario, sources)
        binner = RoundBinner(self.most_bins)
        if self.most_bins:
            outcomes = _shown_to(binner, outcomes)
        step = _as_one(self._play(_from_round(outcomes, self.rules.from_round), None))
        return step._replace(bins=binner.bins() or None)

    def _new_course(self, scheduler: RoundScheduler) -> Course | None:
        if not self.sampling.tests_trends(scheduler.settings):
            return None
        return Course(self.sampling.settle_blocks)

    def _play(self, outcomes: Iterable[Outcome], course: Course | None) -> Step:
        """The rounds as one step. They are also added to the course."""
        blocks = 0
        meter = Meter(self._power)
        for outcome in outcomes:
            reception = outcome.reception
            clock = reception.plan.clock
            blocks += clock.blocks
            meter.add(reception.plan, reception.active, reception.truth.energy.tolist(), outcome.tallies)
            if course:
                course.add_round(clock.first_block, clock.blocks, outcome.tallies)
        if self.sampling.first_blocks:
            return Step(blocks, meter.tallies_of_a_part(), course)
        return Step(blocks, meter.tallies(), course)

    @cached_property
    def _power(self) -> Power:
        return Power.model_validate(self.scenario.get("power", {}))


def repetition(scenario: Scenario, number: int) -> Scenario:
    """The scenario with the seed of one of its independent runs. Run 0 keeps the scenario's own."""
    seed = scenario.seed
    if number:
        seed = int(keyed_rng(seed, "repetition", number).integers(2**63))
    return scenario.model_copy(update={"seed": seed})


def _shown_to(binner: RoundBinner, outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
    for outcome in outcomes:
        binner.add(outcome)
        yield outcome


def _from_round(outcomes: Iterable[Outcome], from_round: int) -> Iterator[Outcome]:
    """The rounds of a run from one round on."""
    counted = False
    for outcome in outcomes:
        if outcome.signal.clock.round >= from_round:
            counted = True
            yield outcome
    if not counted:
        raise RunFailed(f"a run ends before round {from_round}, so nothing counts; lower sweep.from_round")


def _as_one(step: Step) -> Step:
    """A step whose blocks enter the tallies as a single one, since they need not be independent."""
    tallies = {name: total.as_one_block() for name, total in step.tallies.items()}
    return step._replace(tallies=tallies, by_block=step.tallies)


def theory_of(scheduler: RoundScheduler) -> dict[str, float]:
    """The closed forms for a point, given its scheduler at the start."""
    changes = any(event.at_round for event in scheduler.scenario.events)
    if changes or scheduler.sensors.faults:
        return {}
    return predict(scheduler.settings, scheduler.senders, scheduler.scenario.round_blocks(scheduler.settings))


def _plugins() -> bytes:
    try:
        return bytes(cloudpickle.dumps(registry.registered))
    except (pickle.PicklingError, TypeError) as error:
        raise RunFailed(f"a registered plug-in cannot be sent to the workers: {error}") from None


def _pickled(cores: tuple[Engine, ReceiverPipeline]) -> bytes:
    """The cores without their sources, which are stateless, may be large, and exist on every worker."""

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        """Leaves the sources out."""

        def persistent_id(self, value: object) -> str | None:
            if isinstance(value, Sources):
                return "sources"
            return None

    file = io.BytesIO()
    Pickler(file).dump(cores)
    return file.getvalue()


class _Unpickler(pickle.Unpickler):
    """Loads what `_pickled` stored, with this worker's own sources."""

    def __init__(self, learnt: bytes, sources: Sources) -> None:
        super().__init__(io.BytesIO(learnt))
        self._sources = sources

    def persistent_load(self, _: object) -> Sources:
        return self._sources
