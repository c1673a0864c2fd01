"""The base of the sources whose sensors observe a user's measurements. A row of a table is a block."""

from functools import partial
from typing import NamedTuple

import numpy as np

from cophase_channel.sources import Source
from cophase_channel.sources.parsed import parsed_once
from cophase_channel.tables import Series, read_series
from cophase_core.arrays import Array, Labels, Reals
from cophase_core.config.readings import ReadingsKeys
from cophase_core.config.settings import Settings
from cophase_core.errors import BadInput, BadKey
from cophase_core.files.inputs import Inputs
from cophase_core.files.report import FileReport
from cophase_core.protocol.packets import Payload
from cophase_core.rounds import Plan
from cophase_core.sensing.votes import UNKNOWN, pack_texts

_LONGEST_TEXT = 100


class RoundReadings(NamedTuple):
    """The measurements of one round."""

    names: list[str]
    times: list[str]
    """One for each block."""
    values: Reals
    """(names, blocks), with NaN where a sensor has no reading."""
    present: Labels
    """(blocks,): the truth for `sensing`, as 0, 1 or `UNKNOWN`."""

    def of(self, sensor: int) -> Reals:
        """One sensor's (blocks,) readings. A sensor that joins beyond the names has none."""
        if sensor >= len(self.values):
            return np.full(len(self.times), np.nan)
        values: Reals = self.values[sensor]
        return values

    def texts(self) -> dict[str, Array]:
        """The facts `times` and `names`."""
        texts = {"times": self.times, "names": self.names}
        return {key: pack_texts(text[:_LONGEST_TEXT] for text in values) for key, values in texts.items()}


class MeasurementsSource(Source):
    """Reads `scheme.readings`. A run ends with its table. Live readings come with the plan of each round."""

    def __init__(self, inputs: Inputs, payload: Payload | None) -> None:
        super().__init__(inputs, payload)
        self._read: dict[object, Series] = {}

    def check(self, settings: Settings, sensors: int) -> None:
        super().check(settings, sensors)
        readings = keys_of(settings)
        names = self._names(settings, sensors)
        if len(names) == sensors:
            return
        shown = ", ".join(names[:12])[:200]
        if len(names) > 12:
            shown += ", ..."
        remedy = f"set `sensors: {len(names)}`, or name each sensor in `{readings.names_key}`"
        if len(names) > sensors and not readings.named:
            remedy = f"if one of them is the time, name it in `time`; otherwise {remedy}"
        problem = f"the readings are of {len(names)} sensors ({shown}), not of {sensors}; {remedy}"
        raise BadKey(f"scheme.readings.{readings.names_key}", problem)

    def _names(self, settings: Settings, sensors: int) -> list[str]:
        if settings.live_readings:
            return _live_names(settings.live_readings, sensors)
        return self.series(settings).names

    def length(self, settings: Settings) -> int | None:
        if settings.live_readings:
            return None
        return len(self.series(settings).truth)

    def report(self, settings: Settings) -> FileReport | None:
        if settings.live_readings:
            return None
        return self.series(settings).report

    def round_readings(self, plan: Plan) -> RoundReadings:
        """The readings of a round. A replay may ask for blocks past the end, if an earlier cophase found more."""
        if plan.settings.live_readings:
            return _live_round(plan)
        series = self.series(plan.settings)
        wanted = plan.clock.first_block + np.arange(plan.clock.blocks)
        blocks = np.minimum(wanted, len(series.truth) - 1)
        exists = wanted < len(series.truth)
        values = np.where(exists, [own[blocks] for own in series.values], np.nan)
        return RoundReadings(
            series.names, series.times(blocks), values, np.where(exists, series.truth[blocks], UNKNOWN)
        )

    def series(self, settings: Settings) -> Series:
        """The whole table."""
        readings = keys_of(settings)
        path = readings.path or ""
        layout = readings.model_dump_json(include=set(ReadingsKeys.model_fields))
        key = (layout, readings.truth_keys, readings.names_key, *readings.named, readings.takes_switches)
        if key not in self._read:
            try:
                read = partial(read_series, self.inputs.path(path), readings)
                self._read[key] = parsed_once(self.inputs, [path], key, read)
            except BadInput as error:
                raise BadKey("scheme.readings", str(error)) from None
        return self._read[key]


def _live_names(readings: ReadingsKeys, sensors: int) -> list[str]:
    """The sensors' names. Those that are not named go by their index, as no device is known at the start."""
    return readings.named or [str(sensor) for sensor in range(sensors)]


def _live_round(plan: Plan) -> RoundReadings:
    sample = plan.readings
    blocks = plan.clock.blocks
    if sample is None:
        raise BadInput(f"round {plan.clock.round} lacks its live readings; its line of the log is damaged")
    values = np.repeat(np.array(sample.values, float)[:, None], blocks, axis=1)
    names = _live_names(keys_of(plan.settings), len(values))
    return RoundReadings(names, [sample.time] * blocks, values, np.full(blocks, UNKNOWN, np.int8))


def keys_of(settings: Settings) -> ReadingsKeys:
    """The `scheme.readings` of settings that have them."""
    assert settings.readings
    return settings.readings
