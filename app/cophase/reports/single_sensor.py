"""What the best of a run's sensors would have achieved alone, segment by segment."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import chain, groupby
from typing import Any, NamedTuple

import numpy as np

from cophase.replays.running import stored_sources
from cophase.theories import approximate, predict
from cophase_channel.air.mean_gains import link_budget
from cophase_channel.sources import Sources
from cophase_core.corrections import file_corrections_since
from cophase_core.errors import BadInput, short_repr
from cophase_core.protocol.header import Header
from cophase_core.rounds import Plan
from cophase_fusion.runlog.folder import RunFolder

Json = Mapping[str, Any]


class SingleSensor(NamedTuple):
    """The best single sensor of a segment, by the segment's main metric."""

    name: str
    value: float
    basis: str
    """A sentence on how the value was found."""
    is_approximate: bool = False


def main_metric(part: Json) -> str:
    """The metric that a summary or a segment leads with. It must have one."""
    return str(next(iter(part["metrics"])))


def single_sensors(folder: RunFolder, segments: Sequence[Json], wanted: Collection[int]) -> dict[int, SingleSensor]:
    """By their first round, for the `wanted` segments that have several sensors and a way to tell.

    Raises `BadInput` if the run's files cannot be read as the run read them.
    """
    header = folder.header()
    sources = stored_sources(folder, header)
    starts = np.array([segment["from_round"] for segment in segments])
    logged = (record.plan for record in folder.records() if record.plan.clock.round <= segments[-1]["to_round"])
    found = {}
    for place, plans in groupby(logged, lambda plan: int(starts.searchsorted(plan.clock.round, "right")) - 1):
        segment = segments[place]
        if segment["from_round"] not in wanted or segment["active"] < 2:
            continue
        first = next(plans)
        _check_files(header, sources, first)
        best = _by_source(sources, first, plans, segment) or _by_theory(sources, first, segment)  # noqa: B031
        if best:
            found[segment["from_round"]] = best
    return found


def _check_files(header: Header, sources: Sources, plan: Plan) -> None:
    if file_corrections_since(header.revision, sources.reports(plan.settings, header.parsed.sensors)):
        raise BadInput(f"cophase {header.version} read its files otherwise than this release does")


def _by_source(sources: Sources, first: Plan, later: Iterator[Plan], segment: Json) -> SingleSensor | None:
    sensors = segment["sensors"]
    scores = sources.of(first.settings).alone(first, chain([first], later), sensors)
    if scores is None or scores.metric != main_metric(segment) or np.isnan(scores.values).all():
        return None
    place = int(np.nanargmin(scores.values))
    name = f"sensor {sensors[place]}"
    if sensors[place] < len(scores.names):
        name = short_repr(scores.names[sensors[place]])
    elif np.ptp(scores.values) == 0:
        name = "any sensor"
    return SingleSensor(name, float(scores.values[place]), scores.basis)


def _by_theory(sources: Sources, plan: Plan, segment: Json) -> SingleSensor | None:
    """Sensors with a common message differ only in their links, so the strongest is the best."""
    settings = plan.settings
    sound = [s for s in segment["sensors"] if s not in plan.faults or not plan.faults[s].spoils_signal]
    if not settings.frame.message_symbols or not sound:
        return None
    snrs_db = link_budget(settings, sound, sources.inputs).data_snr_db
    best = sound[int(snrs_db.argmax())]
    theory = predict(settings, (best,), plan.clock.blocks)
    metric = main_metric(segment)
    key = next((key for key in (f"{metric}_exact", metric) if key in theory), None)
    if key is None:
        return None
    name = f"sensor {best}"
    if np.ptp(snrs_db) == 0 and len(sound) == segment["active"]:
        name = "any sensor"
    basis = "Alone, the sensor with the strongest link would have what theory gives for it, at its own power."
    return SingleSensor(name, theory[key], basis, key in approximate(settings.scheme.kind))
