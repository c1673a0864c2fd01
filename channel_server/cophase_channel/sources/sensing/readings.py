"""A user's table of measurements: a row is a block, and the run ends with the table."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

import numpy as np

from cophase_channel.sources.sensing.readings_table import Series, read_series
from cophase_channel.sources.sensing.source import LocalRates, SensingSource, sensing_of
from cophase_core.arrays import Array, Reals
from cophase_core.config.settings import Settings
from cophase_core.errors import BadInput, BadKey
from cophase_core.files.inputs import Inputs
from cophase_core.files.parsed import parsed_once
from cophase_core.files.report import FileReport
from cophase_core.protocol.packets import Payload
from cophase_core.rounds import Plan
from cophase_core.schemes.readings import Readings
from cophase_core.sensing.votes import UNKNOWN, pack_texts

_LONGEST_TEXT = 100


class ReadingsSource(SensingSource):
    """The rows of a table of measurements, one a block."""

    def __init__(self, inputs: Inputs, payload: Payload | None) -> None:
        super().__init__(inputs, payload)
        self._read: dict[object, Series] = {}

    def check(self, settings: Settings, sensors: int) -> None:
        super().check(settings, sensors)
        names = self._series(settings).names
        if len(names) != sensors:
            found = f"{len(names)} sensors ({', '.join(names[:12])[:200]}{', ...' if len(names) > 12 else ''})"
            remedy = f"set `sensors: {len(names)}`, or name each sensor in `thresholds`"
            if len(names) > sensors and not _readings_of(settings).named:
                remedy = f"if one of them is the time, name it in `time`; otherwise {remedy}"
            raise BadKey("scheme.readings.thresholds", f"the readings are of {found}, not of {sensors}; {remedy}")

    def length(self, settings: Settings) -> int:
        return len(self._series(settings).truth)

    def report(self, settings: Settings) -> FileReport:
        return self._series(settings).report

    def observations(self, plan: Plan) -> tuple[Callable[[int], Array], dict[str, Array]]:
        """A sensor observes its reading and a 1, or two zeros if it has none.

        A replay may ask for blocks past the end, if an earlier cophase found more of them in the table.
        """
        series = self._series(plan.settings)
        wanted = plan.clock.first_block + np.arange(plan.clock.blocks)
        blocks, exists = np.minimum(wanted, len(series.truth) - 1), wanted < len(series.truth)

        def observe(sensor: int) -> Array:
            values = np.where(exists, _column(series, sensor)[blocks], np.nan)
            return np.stack([np.nan_to_num(values), ~np.isnan(values)], axis=1)

        texts = {"times": series.times(blocks), "names": series.names}
        facts = {key: pack_texts(text[:_LONGEST_TEXT] for text in values) for key, values in texts.items()}
        return observe, {"present": np.where(exists, series.truth[blocks], UNKNOWN), **facts}

    def local(self, settings: Settings, sensors: Sequence[int]) -> LocalRates:
        """Relative frequencies over the whole table. Where there is nothing to count, a vote tells nothing."""
        series, readings = self._series(settings), _readings_of(settings)
        states = [series.truth == state for state in (1, 0)]
        votes, alarms, voting = np.zeros((2, len(sensors))), np.zeros((2, len(sensors))), np.zeros(len(sensors))
        for index, sensor in enumerate(sensors):
            margins = readings.margins(sensor, _column(series, sensor))
            has_voted = ~np.isnan(margins)
            votes[:, index] = [np.count_nonzero(has_voted & state) for state in states]
            alarms[:, index] = [np.count_nonzero((margins > 0) & state) for state in states]
            voting[index] = has_voted.mean()
        pd, pf = np.where(votes.min(axis=0) > 0, alarms / np.maximum(votes, 1), 0.5)
        return LocalRates(float(series.truth[series.truth != UNKNOWN].mean()), pd, pf, voting)

    def _series(self, settings: Settings) -> Series:
        readings = _readings_of(settings)
        key = (readings.model_dump_json(exclude={"thresholds", "below"}), *readings.named, readings.takes_switches)
        if key not in self._read:
            try:
                read = partial(read_series, self.inputs.path(readings.path), readings)
                self._read[key] = parsed_once(self.inputs, [readings.path], key, read)
            except BadInput as error:
                raise BadKey("scheme.readings", str(error)) from None
        return self._read[key]


def _readings_of(settings: Settings) -> Readings:
    return cast(Readings, sensing_of(settings).readings)


def _column(series: Series, sensor: int) -> Reals:
    """A sensor that joins beyond the table has no readings, so it always abstains."""
    return series.values[sensor] if sensor < len(series.names) else np.broadcast_to(np.nan, len(series.truth))
