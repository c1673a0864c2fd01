"""Sources: what the sensors have to say. A frame names its source."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cophase_channel.air.link_files.loading import links_in_use
from cophase_channel.air.link_files.report import links_report
from cophase_channel.air.observer_tables import observer_table
from cophase_channel.air.positions import locate, positions_report, sensor_points
from cophase_core import registry
from cophase_core.arrays import Flags, Reals
from cophase_core.config.points import Disc
from cophase_core.config.settings import Settings
from cophase_core.files.inputs import Inputs
from cophase_core.files.report import FileReport
from cophase_core.learning.application import Examples
from cophase_core.protocol.packets import Payload
from cophase_core.rounds import Plan, SourceOutput

_MOST_POSITIONS = 1000
"""In the status, where they then take about 14 kB."""


class Alone(NamedTuple):
    """How each of some sensors would score with no other, and with a perfect link. Lower is better."""

    metric: str
    values: Reals
    """(sensors,), with NaN for one that cannot be scored."""
    basis: str
    """A sentence on how the values were found."""
    names: Sequence[str] = ()
    """By index, as far as the sensors have any."""


def lying_among(plan: Plan, sensors: Sequence[int]) -> Flags:
    """(sensors,): whether each inverts what it has to say."""
    return np.array([sensor in plan.faults and plan.faults[sensor].fault == "invert" for sensor in sensors], bool)


class Source:
    """A round's draw depends on its plan alone, so any round can be played again or elsewhere."""

    def __init__(self, inputs: Inputs, payload: Payload | None) -> None:
        self.inputs = inputs
        self.payload = payload

    def check(self, settings: Settings, sensors: int) -> None:
        """Raise `BadInput` if the settings cannot be served, before they take effect."""

    def length(self, settings: Settings) -> int | None:
        """The number of blocks after which the run ends, if the source runs out."""
        return None

    def report(self, settings: Settings) -> FileReport | None:
        """How the source's file was read, if it has one."""
        return None

    def baseline(self, settings: Settings) -> str | None:
        """In words, the result without fusion that a run on the user's data should beat."""
        return None

    def alone(self, first: Plan, plans: Iterable[Plan], sensors: Sequence[int]) -> Alone | None:
        """The scores of these senders over the `plans` of one segment, if what they observe decides that."""
        return None

    def examples(self, plan: Plan, sensor: int) -> Examples | None:
        """The rows from which a sensor's application learns in a round, if it uses any."""
        return None

    def draw(self, plan: Plan) -> SourceOutput:
        raise NotImplementedError


class Sources:
    """The sources of one run, each made when first needed."""

    def __init__(self, inputs: Inputs, payload: Payload | None = None) -> None:
        self.inputs = inputs
        self.payload = payload
        self._made: dict[str, Source] = {}
        self._of_sensors: tuple[Settings | None, object, dict[str, object]] = (None, None, {})

    def of(self, settings: Settings) -> Source:
        name = settings.frame.source
        if name not in self._made:
            self._made[name] = registry.load("sources", name)(self.inputs, self.payload)
        return self._made[name]

    def of_sensors(self, settings: Settings, sensors: int, seed: int, block: int | None = None) -> dict[str, object]:
        """What the scenario and its files say of the first so many sensors, as keys of the network's status.

        `block` is that of `Settings.center_at`.
        """
        center = settings.center_at(block)
        known_settings, known_scene, _ = self._of_sensors
        if settings is not known_settings or (sensors, center) != known_scene:
            self._of_sensors = (settings, (sensors, center), self._positions(settings, sensors, seed, center))
        return self._of_sensors[2]

    def _positions(self, settings: Settings, sensors: int, seed: int, center: Sequence[float]) -> dict[str, object]:
        """Each sensor's [x, y] in metres from the center. Spare points count too.

        They are rounded to a thousandth of the field's width, as the center may be far outside it.
        """
        channel = settings.channel
        if channel.positions is None or sensors > _MOST_POSITIONS:
            return {}
        if isinstance(channel.positions, Disc):
            points = sensor_points(channel.positions, range(sensors), self.inputs, seed)
        else:
            points = locate(channel.positions, self.inputs)
        points = points[:_MOST_POSITIONS, :2] - center[:2]
        farthest_m = np.abs(points).max()
        scale_m = min(np.ptp(points, axis=0).max() or farthest_m, farthest_m)
        decimals = 3 - math.ceil(math.log10(max(scale_m, 1e-3)))
        return {"positions": points.round(decimals).tolist()}

    def reports(self, settings: Settings, sensors: int) -> list[FileReport]:
        """How each file was read that these settings use."""
        reports = []
        if isinstance(settings.channel.positions, str):
            reports.append(positions_report(settings.channel.positions, self.inputs, sensors))
        if isinstance(settings.channel.observers, str):
            reports.append(observer_table(settings.channel.observers, self.inputs).report)
        if links_in_use(settings):
            reports.append(links_report(settings, self.inputs, sensors))
        if report := self.of(settings).report(settings):
            reports.append(report)
        return reports
