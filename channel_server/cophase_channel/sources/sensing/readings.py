"""A user's table of measurements: a row is a block, and the run ends with the table."""

from collections.abc import Callable, Sequence
from typing import cast

import numpy as np

from cophase_channel.sources.sensing.readings_table import Series, read_series
from cophase_channel.sources.sensing.source import LocalRates, SensingSource, sensing_of
from cophase_core.arrays import Array, Reals
from cophase_core.config.settings import Settings
from cophase_core.errors import BadInput, BadKey
from cophase_core.files.inputs import Inputs
from cophase_core.protocol.packets import Payload
from cophase_core.rounds import Plan
from cophase_core.schemes.sensing import Readings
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
            raise BadKey("scheme.readings.thresholds", f"the readings are of {found}, not of {sensors}; {remedy}")

    def length(self, settings: Settings) -> int:
        return len(self._series(settings).truth)

    def observations(self, plan: Plan) -> tuple[Callable[[int], Array], dict[str, Array]]:
        """A sensor observes its reading and a 1, or two zeros if it has none."""
        series = self._series(plan.settings)
        rows = slice(plan.clock.first_block, plan.clock.first_block + plan.clock.blocks)

        def observe(sensor: int) -> Array:
            values = _column(series, sensor)[rows]
            return np.stack([np.nan_to_num(values), ~np.isnan(values)], axis=1)

        texts = {"times": series.times[rows], "names": series.names}
        facts = {key: pack_texts(text[:_LONGEST_TEXT] for text in values) for key, values in texts.items()}
        return observe, {"present": series.truth[rows], **facts}

    def local(self, settings: Settings, sensors: Sequence[int]) -> LocalRates:
        """Relative frequencies over the whole table. Where there is nothing to count, a vote tells nothing."""
        series, readings = self._series(settings), cast(Readings, sensing_of(settings).readings)
        margins = np.array([readings.margins(sensor, _column(series, sensor)) for sensor in sensors])
        voting = ~np.isnan(margins)
        votes = [voting[:, series.truth == state].sum(axis=1) for state in (1, 0)]
        alarms = [(margins[:, series.truth == state] > 0).sum(axis=1) for state in (1, 0)]
        seen = np.minimum(*votes) > 0
        pd, pf = (np.where(seen, hits / np.maximum(count, 1), 0.5) for hits, count in zip(alarms, votes, strict=True))
        return LocalRates(float(series.truth[series.truth != UNKNOWN].mean()), pd, pf, voting.mean(axis=1))

    def _series(self, settings: Settings) -> Series:
        readings = cast(Readings, sensing_of(settings).readings)
        names = tuple(readings.thresholds) if isinstance(readings.thresholds, dict) else ()
        key = (readings.path, readings.truth, readings.time, readings.sensor, readings.value, names)
        if key not in self._read:
            try:
                self._read[key] = read_series(self.inputs.path(readings.path), readings)
            except BadInput as error:
                raise BadKey("scheme.readings", str(error)) from None
        return self._read[key]


def _column(series: Series, sensor: int) -> Reals:
    """A sensor that joins beyond the table has no readings, so it always abstains."""
    return series.values[:, sensor] if sensor < len(series.names) else np.broadcast_to(np.nan, len(series.values))
