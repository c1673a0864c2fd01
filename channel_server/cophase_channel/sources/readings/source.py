"""The base of the sources whose sensors observe a user's measurements. A row of the table is a block."""

from functools import partial
from typing import NamedTuple

import numpy as np

from cophase_channel.sources import Source
from cophase_channel.sources.readings.table import Series, read_series
from cophase_core.arrays import Array, Labels, Reals
from cophase_core.config.settings import Settings
from cophase_core.errors import BadInput, BadKey
from cophase_core.files.inputs import Inputs
from cophase_core.files.parsed import parsed_once
from cophase_core.files.report import FileReport
from cophase_core.protocol.packets import Payload
from cophase_core.rounds import Plan
from cophase_core.schemes.readings import TableKeys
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
        """(blocks,). A sensor that joins beyond the names has no readings."""
        return self.values[sensor] if sensor < len(self.values) else np.full(len(self.times), np.nan)

    def texts(self) -> dict[str, Array]:
        """The facts `times` and `names`."""
        texts = {"times": self.times, "names": self.names}
        return {key: pack_texts(text[:_LONGEST_TEXT] for text in values) for key, values in texts.items()}


class TableSource(Source):
    """Reads `scheme.readings`. The run ends with the table."""

    def __init__(self, inputs: Inputs, payload: Payload | None) -> None:
        super().__init__(inputs, payload)
        self._read: dict[object, Series] = {}

    def check(self, settings: Settings, sensors: int) -> None:
        super().check(settings, sensors)
        names, readings = self.series(settings).names, _keys_of(settings)
        if len(names) != sensors:
            found = f"{len(names)} sensors ({', '.join(names[:12])[:200]}{', ...' if len(names) > 12 else ''})"
            remedy = f"set `sensors: {len(names)}`, or name each sensor in `{readings.names_key}`"
            if len(names) > sensors and not readings.named:
                remedy = f"if one of them is the time, name it in `time`; otherwise {remedy}"
            problem = f"the readings are of {found}, not of {sensors}; {remedy}"
            raise BadKey(f"scheme.readings.{readings.names_key}", problem)

    def length(self, settings: Settings) -> int:
        return len(self.series(settings).truth)

    def report(self, settings: Settings) -> FileReport:
        return self.series(settings).report

    def round_readings(self, plan: Plan) -> RoundReadings:
        """A replay may ask for blocks past the end, if an earlier cophase found more of them in the table."""
        series = self.series(plan.settings)
        wanted = plan.clock.first_block + np.arange(plan.clock.blocks)
        blocks, exists = np.minimum(wanted, len(series.truth) - 1), wanted < len(series.truth)
        values = np.where(exists, [own[blocks] for own in series.values], np.nan)
        return RoundReadings(
            series.names, series.times(blocks), values, np.where(exists, series.truth[blocks], UNKNOWN)
        )

    def series(self, settings: Settings) -> Series:
        """The whole table."""
        readings = _keys_of(settings)
        layout = readings.model_dump_json(include=set(TableKeys.model_fields))
        key = (layout, readings.truth_column, readings.names_key, *readings.named, readings.takes_switches)
        if key not in self._read:
            try:
                read = partial(read_series, self.inputs.path(readings.path), readings)
                self._read[key] = parsed_once(self.inputs, [readings.path], key, read)
            except BadInput as error:
                raise BadKey("scheme.readings", str(error)) from None
        return self._read[key]


def _keys_of(settings: Settings) -> TableKeys:
    readings: TableKeys = dict(settings.scheme)["readings"]
    return readings
