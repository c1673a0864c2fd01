"""How often free-running carriers line up, measured on the links that every run uses."""

from typing import Any

import numpy as np

from channel_server.links import Links
from channel_server.sources import Sources
from cophase.figures.bench import Bench, label, measurement
from cophase.prediction import theory
from cophase.sweeps.grid import CASE
from cophase.sweeps.playing import opening
from cophase.sweeps.plots import Chart, Curve
from cophase_core.arrays import Array, Reals
from cophase_core.scenario import Scenario
from cophase_core.schemes.zero_feedback import ZeroFeedback
from fusion_center.tally import Tally


def alignment(bench: Bench) -> list[Chart]:
    charts: dict[str, Chart] = {}
    for point, tallies in bench.each(_aligned_slots, bench.grid.rules.max_blocks):
        case, steady = point.values[CASE], theory({"sensors": point.scenario.sensors, "scheme": point.scenario.scheme})
        blank = Chart("Slot", "Probability of alignment", [], title=case, line_names=("uniform phases", ""))
        measured = [measurement(slot, tally) for slot, tally in enumerate(tallies)]
        line = [(slot, steady["alignment_probability"]) for slot in range(len(tallies))]
        charts.setdefault(case, blank).curves.append(Curve(label(point.values, ["sensors"]), measured, line))
    return list(charts.values())


def within_arc(phases: Reals, arc: float) -> Array:
    """Whether the phases along the last axis fit in an arc: the widest gap between neighbours leaves no more."""
    ordered = np.sort(phases, axis=-1)
    gaps = np.diff(ordered, axis=-1, append=ordered[..., :1] + np.float32(2 * np.pi))
    fits: Array = gaps.max(axis=-1) >= 2 * np.pi - arc
    return fits


def _aligned_slots(data: dict[str, Any], blocks: int) -> list[Tally]:
    scenario = Scenario.model_validate(data)
    scheme, director = scenario.scheme, opening(scenario, Sources(scenario.inputs))
    assert isinstance(scheme, ZeroFeedback)
    tallies = [Tally()] * scheme.repetitions
    while tallies[0].blocks < blocks:
        plan = director.plan()
        links, carrier = Links(plan), np.ones((plan.clock.blocks, scheme.repetitions), np.complex64)
        phases = np.stack([np.angle(links.uplink(rank, carrier)[0][:, 0]) for rank in plan.senders], axis=-1)
        aligned = within_arc(phases, np.radians(scheme.alignment_deg))
        tallies = [tally + Tally.of(slot) for tally, slot in zip(tallies, aligned.T, strict=True)]
    return tallies
