"""Sensors that vote on a user's measurements."""

from collections.abc import Callable, Iterable, Sequence
from typing import cast

import numpy as np

from cophase_channel.sources import Alone, lying_among
from cophase_channel.sources.measurements import MeasurementsSource
from cophase_channel.sources.sensing.source import LocalRates, SensingSource, sensing_of
from cophase_channel.tables import Series
from cophase_core.arrays import Array, Flags, Labels, Reals
from cophase_core.config.readings import Readings
from cophase_core.config.settings import Settings
from cophase_core.errors import short_repr
from cophase_core.rounds import Plan
from cophase_core.schemes.sensing import Sensing
from cophase_core.sensing.votes import UNKNOWN


class ReadingsSource(MeasurementsSource, SensingSource):
    """The rows of a table of measurements, one a block, or live readings."""

    def observations(self, plan: Plan) -> tuple[Callable[[int], Array], dict[str, Array]]:
        """A sensor observes its reading and a 1, or two zeros if it has none."""
        readings = self.round_readings(plan)

        def observe(sensor: int) -> Array:
            values = readings.of(sensor)
            return np.stack([np.nan_to_num(values), ~np.isnan(values)], axis=1)

        of_senders = np.reshape([readings.of(sensor) for sensor in plan.senders], (-1, plan.clock.blocks))
        has_value = ~np.isnan(of_senders)
        facts = {
            "present": readings.present,
            "has_value": has_value,
            "last_values": np.where(has_value[:, -1], of_senders[:, -1], 0),  # for the dashboard
        }
        return observe, facts | readings.texts()

    def local(self, settings: Settings, sensors: Sequence[int], seed: int) -> LocalRates:
        """Relative frequencies over the whole table. Where there is nothing to count, a vote tells nothing."""
        series = self.series(settings)
        readings = cast(Readings, settings.readings)
        states = [series.truth == state for state in (1, 0)]
        votes = np.zeros((2, len(sensors)))
        alarms = np.zeros((2, len(sensors)))
        voting = np.zeros(len(sensors))
        for index, sensor in enumerate(sensors):
            margins = readings.margins(sensor, _column(series, sensor))
            has_voted = ~np.isnan(margins)
            votes[:, index] = [np.count_nonzero(has_voted & state) for state in states]
            alarms[:, index] = [np.count_nonzero((margins > 0) & state) for state in states]
            voting[index] = has_voted.mean()
        pd, pf = np.where(votes.min(axis=0) > 0, alarms / np.maximum(votes, 1), 0.5)
        return LocalRates(float(series.truth[series.truth != UNKNOWN].mean()), pd, pf, voting)

    def baseline(self, settings: Settings) -> str | None:
        """The lowest risk of any sensor alone, on the blocks that the fusion is scored on. No reading means absent."""
        if settings.live_readings:
            return None
        series = self.series(settings)
        scheme = sensing_of(settings)
        readings = cast(Readings, settings.readings)
        if len(series.names) < 2 or not (blocks := np.count_nonzero(series.truth != UNKNOWN)):
            return None
        alarms = (readings.margins(sensor, values) > 0 for sensor, values in enumerate(series.values))
        risks = [_cost(scheme, own, series.truth) / blocks for own in alarms]
        name = short_repr(series.names[int(np.argmin(risks))])
        return f"the best single sensor is {name}, with a risk of {min(risks):.3g} over the whole table"

    def alone(self, first: Plan, plans: Iterable[Plan], sensors: Sequence[int]) -> Alone | None:
        if first.settings.live_readings:
            return None
        series = self.series(first.settings)
        scheme = sensing_of(first.settings)
        readings = cast(Readings, first.settings.readings)
        rows = slice(first.clock.first_block, first.clock.first_block + sum(plan.clock.blocks for plan in plans))
        truth = series.truth[rows]
        if not (blocks := np.count_nonzero(truth != UNKNOWN)):
            return None
        risks = []
        for sensor, lies in zip(sensors, lying_among(first, sensors), strict=True):
            margins = readings.margins(sensor, _column(series, sensor)[rows])
            risks.append(_cost(scheme, ((margins > 0) != lies) & ~np.isnan(margins), truth) / blocks)
        basis = "A sensor's risk is that of its own vote on the same rows. A missing reading counts as absent."
        return Alone("risk", np.array(risks), basis, series.names)


def _cost(scheme: Sensing, alarms: Flags, truth: Labels) -> float:
    """The summed cost of (blocks,) decisions."""
    misses = np.count_nonzero((truth == 1) & ~alarms)
    false_alarms = np.count_nonzero((truth == 0) & alarms)
    return float(scheme.cost_miss * misses + scheme.cost_false * false_alarms)


def _column(series: Series, sensor: int) -> Reals:
    """One sensor's (blocks,) readings. A sensor that joins beyond the table has none, so it always abstains."""
    if sensor >= len(series.names):
        return np.broadcast_to(np.nan, len(series.truth))
    return series.values[sensor]
