"""Taking up a sweep that an earlier cophase began."""

from dataclasses import replace

from cophase.scenario.cautions import scripted_settings
from cophase.sweeps.grid import Grid, Point
from cophase_channel.sources import Sources
from cophase_channel.sources.sensing.reporting import exact_links
from cophase_core.config.commands import Fault
from cophase_core.config.settings import Settings
from cophase_core.corrections import corrections_since, file_corrections_since
from cophase_core.schemes.sensing import Sensing


def as_begun(grid: Grid, revision: int) -> Grid:
    """The grid, sampled as a revision did it. Revision 0 measured one run of each point, from its first block."""
    chosen = grid.rules.one_draw or grid.rules.settle_blocks is not None
    if revision or chosen:
        return grid
    earlier = grid.sampled(grid.rules.model_copy(update={"one_draw": True, "settle_blocks": 0}))
    if earlier.points == grid.points:
        return grid
    remark = (
        "an earlier cophase began this sweep, so it goes on with one run a point, start-up included; "
        "for the settled mean over many runs, choose another --out"
    )
    return replace(earlier, remarks=[*grid.remarks, remark])


def corrections_of(grid: Grid, point: Point, revision: int) -> list[str]:
    """The names of the corrections that make a point's counts from a revision unfit to keep."""
    events = point.scenario.events
    faults = dict(enumerate(event.misbehaviour() for event in events if isinstance(event, Fault)))
    senders = point.scenario.most_sensors
    names = []
    before = None
    for settings in scripted_settings(point.scenario):
        in_force = settings
        if before:
            in_force = settings.following(before, 1)
        names += [correction.name for correction in corrections_since(revision, in_force, faults, senders)]
        reports = Sources(grid.inputs).reports(settings, point.scenario.sensors)
        names += [correction.name for correction in file_corrections_since(revision, reports)]
        if not revision and _measures_links(settings, point) and _has_several_seeds(grid):
            names.append("links measured with another seed")
        before = settings
    return list(dict.fromkeys(names))


def _measures_links(settings: Settings, point: Point) -> bool:
    informed = isinstance(settings.scheme, Sensing) and settings.scheme.needs_truth
    return informed and exact_links(settings, point.sensors) is None


def _has_several_seeds(grid: Grid) -> bool:
    return grid.rules.repeat or "seed" in grid.rules.vary or any("seed" in case for case in grid.rules.cases.values())
