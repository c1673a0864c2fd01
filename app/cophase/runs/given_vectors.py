"""What a caller hands to an `Aggregator`, as one array that the senders can send."""

from typing import cast

import numpy as np

from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_core.arrays import Reals
from cophase_core.config.commands import Start
from cophase_core.errors import BadInput
from cophase_core.learning.checks import BadVector, check_values, real_array
from cophase_core.learning.sent import rms_of
from cophase_core.schemes.aircomp import Aircomp


def as_rows(vectors: object, length: int | None) -> Reals:
    """The vectors as (sensors, length). Raises `BadVector` with a whole clause, which names a sensor if it can."""
    if isinstance(vectors, list | tuple) and vectors:
        rows = [_as_row(vector, sensor) for sensor, vector in enumerate(vectors)]
        for sensor, row in enumerate(rows):
            _check_length(len(row), length or len(rows[0]), f"the vector of sensor {sensor} has")
        return np.array(rows)
    try:
        array = real_array(vectors)
    except BadVector as error:
        raise BadVector(f"the sensors' vectors are {error}") from None
    if array.ndim != 2 or not array.size:
        remedy = "give an array of the shape (sensors, length), with a flat row for each sensor"
        raise BadVector(f"the sensors' vectors have the shape {array.shape}; {remedy}")
    _check_length(array.shape[1], length or array.shape[1], "each sensor's vector has")
    return array


def checked_rms(vectors: Reals, scheduler: RoundScheduler) -> Reals:
    """(senders,): the RMS of each vector that the next round would send. Raises `BadInput` if one cannot be sent."""
    scheme = cast(Aircomp, scheduler.settings.scheme)
    where = f"in round {scheduler.round}"
    sensors = _most_rows(scheduler)
    if len(vectors) > sensors:
        problem = f"{where}, the vectors have {len(vectors):,} rows for {sensors:,} sensors"
        raise BadInput(f"{problem}; give an array of the shape (sensors, length), or raise `sensors`")
    rms = []
    for sensor in scheduler.senders:
        if sensor >= len(vectors):
            problem = f"{where}, sensor {sensor} has no vector, as there are only {len(vectors):,} rows"
            raise BadInput(f"{problem}; row k is that of sensor k, so keep the rows of dead sensors too")
        try:
            check_values(vectors[sensor], is_positive=scheme.function == "geometric_mean")
        except BadVector as error:
            raise BadInput(f"{where}, the vector of sensor {sensor} has {error}") from None
        rms.append(rms_of(scheme, vectors[sensor]))
    return np.array(rms)


def _most_rows(scheduler: RoundScheduler) -> int:
    """One for each sensor that the run has had, or that a waiting `start` may add."""
    rows = max(scheduler.scenario.sensors, scheduler.started_sensors)
    for command in scheduler.waiting:
        if isinstance(command, Start) and command.sensors:
            rows = max(rows, max(command.sensors) + 1)
        elif isinstance(command, Start):
            rows += command.count or 1
    return rows


def _as_row(vector: object, sensor: int) -> Reals:
    try:
        row = real_array(vector)
    except BadVector as error:
        raise BadVector(f"the vector of sensor {sensor} is {error}") from None
    if row.ndim != 1 or not row.size:
        raise BadVector(f"the vector of sensor {sensor} has the shape {row.shape}; give one flat row of values")
    return row


def _check_length(given: int, length: int, subject: str) -> None:
    if given != length:
        raise BadVector(f"{subject} {given:,} values, and this run's have {length:,}; give all the same length")
