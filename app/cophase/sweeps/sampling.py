"""Which blocks a point is measured on: one run's, or those of many runs once each has settled."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cophase_channel.air.mean_gains import typical_channel
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_channel.sources import Sources
from cophase_core.config.channel import DRIFT_BLOCKS
from cophase_core.config.draws import drawn_by_faults, drawn_once, has_correlated_blocks, own_draw_only
from cophase_core.config.effects.built_in import DRIFTING_OFFSETS, PLACEMENT, SHADOWING, SPREADING_PHASES
from cophase_core.config.scenario import Scenario
from cophase_core.config.settings import Settings
from cophase_core.config.sweep import Sweep
from cophase_core.schemes.memory import BATCHES_A_MEMORY, blocks_to_lock, memory_blocks
from cophase_core.text import in_words


class _Growth(NamedTuple):
    """How the steps of a point grow."""

    first_blocks: int
    """The blocks that count in each of the first steps."""
    doubling_steps: int
    """The steps after which that number doubles."""


_SHORT_RUNS = _Growth(first_blocks=16, doubling_steps=256)
"""Short runs meet the most draws, and long ones waste less on starting."""
_SETTLED_RUNS = _Growth(first_blocks=256, doubling_steps=64)
"""A run that must settle first starts longer."""
_SETTLED_FIELDS = _Growth(first_blocks=32, doubling_steps=64)
"""Runs that differ in their link budgets differ far more than their blocks do, so more blocks would tell little."""
_BATCHES = _Growth(first_blocks=32, doubling_steps=8)
"""For one run of correlated blocks."""
_LONGEST_BATCH = 2**14
_LONGEST_DRIFTING_RUN = 64
_LONGEST_LOCK_BLOCKS = 2**18


@dataclass(frozen=True)
class Sampling:
    """How a point is measured, in steps. A step is a round of one run, or if `many_runs` a run of its own."""

    draws: tuple[str, ...] = ()
    """In words, what is drawn once a run."""
    many_runs: bool = False
    settle_blocks: int = 0
    """Left out at the start of a run."""
    first_blocks: int = 0
    """The blocks that count in the first step; 0 if every step is a whole run that ends by itself."""
    most_blocks: int = 0
    doubling_steps: int = 1
    table_rows: int | None = None
    """The blocks that a run has, if its source ends."""
    batch_of: int = 0
    """If not 0, a step is a batch of rounds of so many blocks, which counts as one unit of evidence."""

    def tests_trends(self, settings: Settings) -> bool:
        """Whether a point is meant to have settled by learning. A file or a repeated run may have trends of its own."""
        return settings.learns and self.table_rows is None and self.first_blocks > 0

    def blocks_in(self, step: int) -> int:
        return min(self.first_blocks << min(step // self.doubling_steps, 64), self.most_blocks)

    def blocks_before(self, step: int) -> int:
        """The blocks that count in all earlier steps."""
        first = total = 0
        while first + self.doubling_steps < step and self.blocks_in(first) < self.most_blocks:
            total += self.doubling_steps * self.blocks_in(first)
            first += self.doubling_steps
        return total + (step - first) * self.blocks_in(first)


def sampling_of(
    scenario: Scenario, settings: Settings, sensors: Sequence[int], sources: Sources, rules: Sweep
) -> Sampling:
    """How to measure a point whose events of round 0 have left these settings and sensors."""
    if rules.repeat:
        return Sampling(many_runs=True)
    draws = tuple(drawn_once(settings, sensors))
    round = scenario.round_blocks(settings)
    rows = sources.of(settings).length(settings)
    if rows is not None:  # no row of a table is left out
        if draws and not rules.one_draw:
            return Sampling(draws, many_runs=True, table_rows=rows)
        faults = RoundScheduler.at_start(scenario, sources).sensors.faults
        draws += tuple(drawn_by_faults(settings, sensors, faults))
        return _one_run(settings, len(sensors), draws, 0, round, rows)
    changes = DRIFTING_OFFSETS in draws or SPREADING_PHASES in draws
    settle = _blocks_to_lock(settings, len(sensors), round)
    if changes:
        settle = max(settle, DRIFT_BLOCKS)
    if settings.scheme.learns or settings.frame.own_feedback:
        typical = typical_channel(settings, sensors, sources.inputs, scenario.seed)
        settle = max(settle, settings.scheme.settling_blocks(typical))
    if rules.settle_blocks is not None and (settings.learns or changes):
        settle = rules.settle_blocks
    if rules.one_draw or not draws:
        return _one_run(settings, len(sensors), draws, _whole_rounds(settle, round), round)
    if settings.learns and (PLACEMENT in draws or SHADOWING in draws):
        return _many_runs(settings, draws, settle, round, _SETTLED_FIELDS, most=2 * settle)
    if settings.learns:
        return _many_runs(settings, draws, settle, round, _SETTLED_RUNS, most=2 * settle)
    if changes:
        return _many_runs(settings, draws, settle, round, _SHORT_RUNS, most=_LONGEST_DRIFTING_RUN)
    return _many_runs(settings, draws, settle, round, _SHORT_RUNS, most=round)


def _many_runs(
    settings: Settings, draws: tuple[str, ...], settle: int, round: int, growth: _Growth, most: int
) -> Sampling:
    first = growth.first_blocks
    if settings.frame.feedback:  # a round that is cut short would get its feedback sooner
        settle = _whole_rounds(settle, round)
        first = _whole_rounds(first, round)
        most = _whole_rounds(most, round)
    return Sampling(
        draws,
        many_runs=True,
        settle_blocks=settle,
        first_blocks=first,
        most_blocks=max(first, most),
        doubling_steps=growth.doubling_steps,
    )


def _whole_rounds(blocks: float, round: int) -> int:
    return math.ceil(blocks / round) * round


def _one_run(
    settings: Settings, senders: int, draws: tuple[str, ...], settle: int, round: int, rows: int | None = None
) -> Sampling:
    if not has_correlated_blocks(settings):
        return Sampling(draws, settle_blocks=settle, first_blocks=round, most_blocks=round, table_rows=rows)
    shortest = max(_BATCHES.first_blocks, memory_blocks(settings, senders) / BATCHES_A_MEMORY)
    return Sampling(
        draws,
        settle_blocks=settle,
        first_blocks=_whole_rounds(min(shortest, _LONGEST_BATCH), round),
        most_blocks=_whole_rounds(_LONGEST_BATCH, round),
        doubling_steps=_BATCHES.doubling_steps,
        table_rows=rows,
        batch_of=round,
    )


def _blocks_to_lock(settings: Settings, senders: int, round: int) -> int:
    blocks = math.ceil(min(blocks_to_lock(settings, senders), _LONGEST_LOCK_BLOCKS))
    if not blocks:
        return 0
    return blocks + 4 * round * settings.channel.feedback_delay_rounds


def sampling_notes(samplings: Sequence[Sampling], seeds_vary: bool, stops_early: bool) -> Iterator[str]:
    """What a reader must know of how the points were measured."""
    averaged = [sampling for sampling in samplings if sampling.draws and sampling.many_runs]
    single = [sampling for sampling in samplings if sampling.draws and not sampling.many_runs]
    if averaged:
        yield _note_on_means(averaged, len(samplings), seeds_vary)
    if any(s.table_rows for s in averaged):
        yield "a mean over runs of a table has an interval for those very rows, where others take the rows as a sample"
    if stops_early and any(not s.many_runs and (s.table_rows or 0) > s.first_blocks for s in samplings):
        yield "a point may stop before its table ends, on the first rows alone; --min-errors 0 goes on to the end"
    if single:
        yield own_draw_only(_draws(single))
    if settling := sorted({s.settle_blocks for s in samplings} - {0}):
        blocks = f"{settling[0]:,}"
        if len(settling) > 1:
            blocks += f" to {settling[-1]:,}"
        yield f"a run that learns or drifts is measured after its first {blocks} blocks; --settle-blocks changes that"
    if DRIFTING_OFFSETS in _draws(samplings):
        yield "offsets drift ever further, so unless they are tracked the result depends on the blocks left out"
    if SPREADING_PHASES in _draws(samplings):
        yield "phases that start together spread ever further, so the result depends on the blocks left out"


def _note_on_means(averaged: Sequence[Sampling], points: int, seeds_vary: bool) -> str:
    note = f"points are means over runs that differ in {in_words(_draws(averaged))}"
    if len(averaged) < points:
        note = f"{len(averaged)} {note}"
    if seeds_vary:
        return f"{note}; --one-draw keeps each seed's own run"
    return f"{note}; --one-draw keeps the seed's own run"


def _draws(samplings: Sequence[Sampling]) -> list[str]:
    return list(dict.fromkeys(name for sampling in samplings for name in sampling.draws))
