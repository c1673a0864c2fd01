"""How often free-running carriers line up, measured on the links that every run uses."""

from dataclasses import replace
from typing import Any

import numpy as np

from cophase.figures.context import StudyContext, label, measurement
from cophase.sweeps.charts import Chart, Curve
from cophase.sweeps.labels import CASE
from cophase.theories.alignment import Alignment, alignment_chances
from cophase_channel.air.links import Links
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_channel.sources import Sources
from cophase_core.arrays import Array, Reals
from cophase_core.config.scenario import Scenario
from cophase_core.schemes.zero_feedback import ZeroFeedback
from cophase_fusion.scoring.tally import Tally


def alignment(context: StudyContext) -> list[Chart]:
    """For each case, the probability of alignment; and below it, that of the event which gives the lower bound."""
    upper: dict[str, Chart] = {}
    lower: dict[str, Chart] = {}
    for point, tallies in context.each(_aligned_slots, context.grid.rules.max_blocks):
        case = point.values[CASE]
        name = label(point.values, ["sensors"])
        chances = _chances(point.scenario)
        aligned, bounding = ([measurement(slot, tally) for slot, tally in enumerate(own)] for own in tallies)
        exact, bound = (list(enumerate(line)) for line in zip(*chances, strict=True))
        blank = Chart("Slot", "Probability of alignment", [], title=case, line_names=("lower bound", "exact"))
        upper.setdefault(case, blank).curves.append(Curve(name, aligned, bound, exact))
        blank = replace(blank, y_label="Probability that max − min fits", curves=[], title=f"the lower bound, {case}")
        lower.setdefault(case, blank).curves.append(Curve(name, bounding, bound))
    return [*upper.values(), *lower.values()]


def within_arc(phases: Reals, arc: float) -> Array:
    """Whether the phases along the last axis fit in an arc: the widest gap between neighbours leaves no more."""
    ordered = np.sort(phases, axis=-1)
    gaps = np.diff(ordered, axis=-1, append=ordered[..., :1] + np.float32(2 * np.pi))
    fits: Array = gaps.max(axis=-1) >= 2 * np.pi - arc
    return fits


def _chances(scenario: Scenario) -> list[Alignment]:
    """For each slot. Rayleigh links start with uniform phases, and the study's other links with equal ones."""
    scheme = scenario.scheme
    channel = scenario.channel
    assert isinstance(scheme, ZeroFeedback) and (channel.fading == "rayleigh" or channel.phase_spread_deg == 0)
    if channel.fading == "rayleigh":
        return [alignment_chances(scenario.sensors, scheme.alignment_deg)] * scheme.repetitions
    step_rad = 2 * np.pi * channel.carrier_hz * channel.cfo_ppm * 1e-6 * channel.symbol_period_s
    return [alignment_chances(scenario.sensors, scheme.alignment_deg, step_rad * n) for n in range(scheme.repetitions)]


def _aligned_slots(data: dict[str, Any], blocks: int) -> list[list[Tally]]:
    """For each slot, how often the phases fit in the arc; and how often they do so without crossing ±180°."""
    scenario = Scenario.model_validate(data)
    scheme = scenario.scheme
    scheduler = RoundScheduler.at_start(scenario, Sources(scenario.inputs))
    assert isinstance(scheme, ZeroFeedback)
    tallies = [[Tally()] * scheme.repetitions] * 2
    arc = np.radians(scheme.alignment_deg)
    for plan in scheduler.plans():
        shape = len(plan.senders), plan.clock.blocks, scheme.repetitions
        phases = np.angle(Links(plan).arriving(np.ones(shape, np.complex64))[:, :, 0])
        events = within_arc(np.moveaxis(phases, 0, -1), arc), np.ptp(phases, axis=0) <= arc
        tallies = [
            [tally + Tally.of(slot) for tally, slot in zip(own, event.T, strict=True)]
            for own, event in zip(tallies, events, strict=True)
        ]
        if tallies[0][0].blocks >= blocks:
            break
    return tallies
