"""The keys that say how measurements are read from a table or a topic, and what each scheme takes of them."""

import re
from collections import Counter
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from cophase_core import limits
from cophase_core.arrays import Reals
from cophase_core.config.file_keys import InputName
from cophase_core.errors import BadKey, short_repr, suggest
from cophase_core.model import ADDED, Model, Number
from cophase_core.text import folded
from cophase_core.topic_filters import checked_filter


def _as_text(name: object) -> object:
    """The name of a column or a sensor, which YAML reads as a number if it can."""
    if type(name) in (int, float):
        return str(name)
    return name


def _as_codes(given: object) -> object:
    """One code, or several with commas as on a command line. `-999,9` is one number."""
    if isinstance(given, str) and not re.fullmatch(r"-?\d+,\d\d?", given):
        return [code.strip() for code in given.split(",")]
    if isinstance(given, str | int | float):
        return [given]
    return given


def as_names(given: object) -> object:
    """One name, or several with commas as on a command line."""
    if isinstance(given, str):
        return [name.strip() for name in given.split(",")]
    if isinstance(given, int | float):
        return [given]
    return given


Name = Annotated[str, BeforeValidator(_as_text)]
_EACH = Field(min_length=1, max_length=limits.SENSORS)
_Names = Annotated[tuple[Name, ...], _EACH, BeforeValidator(as_names)]
_Codes = Annotated[
    tuple[Number | str, ...],
    Field(max_length=100),
    BeforeValidator(_as_codes),
]
_Labels = Annotated[dict[Name, Literal[0, 1]], Field(min_length=1, max_length=100)]
TimeFormat = Literal[
    "auto", "day_first", "month_first", "year_first", "ns", "us", "ms", "s", "min", "h", "days", "text"
]
_NAMED_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " "}
_OF_A_TOPIC = ("topic", "field", "max_age_s")
_OF_ANY_READINGS = ("missing", "columns", "thresholds", "below")


class TruthKeys(NamedTuple):
    """The column of a table's ground truth, and how its cells are read."""

    column: str | None = None
    labels: tuple[tuple[str, int], ...] = ()
    threshold: float | None = None


class ReadingsKeys(Model):
    """Where measurements come from, and how they are laid out. A subclass says which sensors a scheme takes."""

    path: InputName | None = Field(
        None,
        description="The file that holds the table: CSV or similar text, JSON Lines, .xlsx or Parquet. It may be "
        "compressed.",
    )
    topic: Annotated[Annotated[str, AfterValidator(checked_filter)] | None, ADDED] = Field(
        None, description="For live readings, in place of `path`: an MQTT topic filter, such as `home/+/temperature`."
    )
    field: Annotated[Name, ADDED] = Field(
        "value",
        min_length=1,
        max_length=200,
        description="With `topic`: the key that holds the number in a JSON payload.",
    )
    max_age_s: Annotated[Number, ADDED] = Field(
        60,
        ge=1e-3,
        le=1e9,
        description="With `topic`: a sensor abstains once its latest reading is older than this many seconds.",
    )
    time: Name | None = Field(
        None,
        description="The name of the column of times. Default: a column with a usual name, or one that holds dates.",
    )
    sensor: Name | None = Field(
        None,
        description="For a long table: the name of the column that identifies the sensor. Default: a column with a "
        "usual name, such as `sensor`.",
    )
    value: Name | None = Field(
        None,
        description="For a long table: the name of the column of measurements. Default: a column with a usual name, "
        "such as `value`.",
    )
    date: Annotated[Name | None, ADDED] = Field(
        None, description="The name of the column of dates, if the `time` column has only the time of day."
    )
    time_format: Annotated[TimeFormat, ADDED] = Field(
        "auto",
        description="How to read times: the order of day, month and year in dates, or the unit of numbers. `text` "
        "reads no times, and keeps the file's order.",
    )
    interval_s: Annotated[Number | None, ADDED] = Field(
        None,
        ge=1e-9,
        le=1e9,
        description="Makes one block per interval of this many seconds, from each sensor's last reading in the "
        "interval.",
    )
    missing: Annotated[_Codes, ADDED] = Field(
        (), description="Numbers or words that mark a missing reading, such as -9999."
    )
    header_line: Annotated[int | None, ADDED] = Field(
        None,
        ge=0,
        le=10_000,
        description="The line number of the header, counted from 1, or 0 if there is none. Default: detected.",
    )
    first_line: Annotated[int | None, ADDED] = Field(
        None, ge=1, le=10_000, description="The line number of the first row of data. Default: detected."
    )
    last_line: Annotated[int | None, ADDED] = Field(
        None, ge=1, le=limits.TABLE_LINES, description="The line number of the last row of data. Default: detected."
    )
    separator: Annotated[str | None, ADDED] = Field(
        None,
        description="The character between cells, or `tab`, or `space` for any run of white space. Default: detected.",
    )
    decimal: Annotated[Literal[".", ","] | None, ADDED] = Field(
        None, description="The decimal mark. Default: detected."
    )
    sheet: Annotated[Name | None, ADDED] = Field(
        None, description="For an .xlsx file: the name of the sheet to read. Default: detected."
    )

    names_key: ClassVar[str]
    """The key that names the sensors."""

    @field_validator("separator")
    @classmethod
    def checked_separator(cls, given: str | None) -> str | None:
        if given is None:
            return None
        separator = _NAMED_SEPARATORS.get(given.lower(), given)
        if len(separator) != 1 or separator in '"\r\n\0' or separator.isalnum():
            raise ValueError(f"{short_repr(given)} cannot separate cells; give one character such as ';', or `tab`")
        return separator

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if self.path is None and self.topic is None:
            raise BadKey("path", "is required; add it, or `topic` for live readings")
        if self.path is not None and self.topic is not None:
            raise BadKey("topic", "cannot be given beside `path`; leave one of them out")
        for key, field in type(self).model_fields.items():
            if getattr(self, key) == field.default or key in _OF_ANY_READINGS:
                continue
            if self.path is not None and key in _OF_A_TOPIC:
                raise BadKey(key, "is for live readings from a `topic`, not for a table; leave it out")
            if self.topic is not None and key not in _OF_A_TOPIC:
                remedy = "leave it out"
                if key == "value":
                    remedy = "name the key of a JSON payload in `field`"
                raise BadKey(key, f"is for a table, not for live readings from a `topic`; {remedy}")
        return self

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.interval_s and self.time_format == "text":
            raise BadKey("interval_s", "needs times, and `time_format: text` reads none; leave one of them out")
        if self.first_line and self.first_line <= (self.header_line or 0):
            raise BadKey("first_line", "must come after `header_line`; raise it")
        return self

    @property
    def named(self) -> list[str]:
        """The sensors that the key `names_key` names, in order. With none, all are taken."""
        raise NotImplementedError

    @property
    def takes_switches(self) -> bool:
        """Whether a column of words such as `on` can be a sensor."""
        return bool(self.named)

    @property
    def truth_keys(self) -> TruthKeys:
        return TruthKeys()


class ValueReadings(ReadingsKeys):
    """A table of measurements to compute on. It has a column for each sensor, unless it has a `sensor` column."""

    columns: _Names | None = Field(
        None,
        description="The sensors' names, in order: columns of a wide table, or names in a long table or a topic. "
        "Default: all.",
    )

    names_key: ClassVar[str] = "columns"

    @field_validator("columns")
    @classmethod
    def _each_once(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        for name, count in Counter(map(folded, names or ())).items():
            if count > 1:
                raise ValueError(f"has {short_repr(name)} more than once; name each sensor once")
        return names

    @property
    def named(self) -> list[str]:
        return list(self.columns or ())


class Readings(ReadingsKeys):
    """A table of measurements. It is wide, with a column for each sensor, unless it has a `sensor` column."""

    thresholds: Number | Annotated[dict[Name, Number], _EACH] = Field(
        description="Each sensor's name with its threshold, in the order of the sensors, or one number for all. A "
        "sensor votes present above its threshold."
    )
    below: tuple[Name, ...] = Field(
        (), description="The names of the sensors that vote present below their threshold instead of above it."
    )
    truth: Name | None = Field(
        None, description="The name of the column of ground truth, which holds 1 for present and 0 for absent."
    )
    truth_labels: Annotated[_Labels | None, ADDED] = Field(
        None,
        description="For a `truth` column of other words or codes: each of them, with 1 for present or 0 for absent, "
        "as in `{OPEN: 1, CLOSED: 0}`.",
    )
    truth_threshold: Annotated[Number | None, ADDED] = Field(
        None, description="For a `truth` column of counts or measurements: the truth is present above this value."
    )

    names_key: ClassVar[str] = "thresholds"

    @model_validator(mode="after")
    def _below_has_thresholds(self) -> "Readings":
        named = self.named
        for name in self.below:
            if name not in named:
                remedy = "give each sensor's threshold by name"
                if named:
                    remedy = suggest(name, named)
                raise BadKey("below", f"{short_repr(name)} is not a key of `thresholds`; {remedy}")
        return self

    @model_validator(mode="after")
    def _has_one_reading_of_truth(self) -> "Readings":
        given = [key for key in ("truth_labels", "truth_threshold") if getattr(self, key) is not None]
        if given and not self.truth:
            raise BadKey(given[0], "needs a column of ground truth; name it in `truth`")
        if len(given) > 1:
            raise BadKey(given[1], f"cannot be given beside `{given[0]}`; leave one of them out")
        return self

    @property
    def named(self) -> list[str]:
        if isinstance(self.thresholds, dict):
            return list(self.thresholds)
        return []

    @property
    def takes_switches(self) -> bool:
        """One threshold for all must tell 0 from 1."""
        return isinstance(self.thresholds, dict) or 0 <= self.thresholds < 1

    @property
    def truth_keys(self) -> TruthKeys:
        return TruthKeys(self.truth, tuple((self.truth_labels or {}).items()), self.truth_threshold)

    def margins(self, sensor: int, values: Reals) -> Reals:
        """How far a sensor's values are past its threshold: it votes present where this is above 0."""
        if not isinstance(self.thresholds, dict):
            return values - self.thresholds
        name, threshold = list(self.thresholds.items())[sensor % len(self.thresholds)]
        if name in self.below:
            return threshold - values
        return values - threshold
