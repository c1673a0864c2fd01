"""The keys that say where an application's labelled rows come from, and how they are spread over the sensors."""

from copy import copy
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from cophase_core import limits
from cophase_core.config.file_keys import InputName
from cophase_core.config.readings import Name, ReadingsKeys, as_names
from cophase_core.errors import BadKey
from cophase_core.model import Model, Number, default_of

ROUND_VALUES = 2**20
"""Rows times features in a round: of all sensors' batches together, and again of the held-out rows."""
MOST_FEATURES = 4096
MOST_CLASSES = 256
MOST_MADE_UP_VALUES = 2**24
TABLE_KEYS = (
    *("label", "columns", "exclude", "missing"),
    *("header_line", "first_line", "last_line", "separator", "decimal", "sheet"),
)
"""The keys that say how the file at `path` is read."""
_MADE_UP_KEYS = ("rows", "features", "classes")

_Names = Annotated[tuple[Name, ...], Field(max_length=limits.TABLE_COLUMNS), BeforeValidator(as_names)]


def _as_for_readings(key: str) -> Any:
    """A key of the table reader, with the bounds and the description that it has in `scheme.readings`."""
    return copy(ReadingsKeys.model_fields[key])


class ExamplesKeys(Model):
    """Labelled rows for an application to learn from."""

    path: InputName | None = Field(
        None,
        description="A table with one example in each row: CSV or similar text, JSON Lines, .xlsx or Parquet, which "
        "may be compressed, or arrays in a .npy, .npz or .mat file. Default: made-up data, drawn from the seed.",
    )
    label: Name | None = Field(
        None,
        description="The name of the column of classes, or its number from 1 if there is no header. Default: a column "
        "called `label`, `class` or `target`, or else the last.",
    )
    columns: _Names = Field(
        (), description="The columns of features. Default: all but the label, times and counters such as `id`."
    )
    exclude: _Names = Field((), description="Further columns that are no features.")
    spread: Literal["even", "by_class"] = Field(
        "even",
        description="`even` deals the rows out at random. `by_class` sorts them by class first, so that each sensor "
        "sees as few classes as possible.",
    )
    shares: int | None = Field(
        None,
        ge=1,
        le=limits.SENSORS,
        description="Into how many shares the rows are split. Sensor k has share k, and further sensors begin again "
        "with the first. Default: the value of `sensors`.",
    )
    held_out: Number | None = Field(
        None,
        gt=0,
        le=ROUND_VALUES,
        description="The rows that the center keeps for its scores: their number, or below 1 their fraction. Default: "
        "a fifth, up to 1,000 rows.",
    )
    batch: int | None = Field(
        None,
        ge=1,
        le=ROUND_VALUES,
        description="How many rows of its share a sensor uses in a round. They are drawn anew for each round. "
        "Default: the whole share, up to 256 rows.",
    )
    rows: int = Field(2000, ge=2, le=10**6, description="Without `path`: the number of made-up rows.")
    features: int = Field(32, ge=1, le=MOST_FEATURES, description="Without `path`: the number of features in a row.")
    classes: int = Field(10, ge=2, le=MOST_CLASSES, description="Without `path`: the number of classes.")
    missing: tuple[Number | str, ...] = _as_for_readings("missing")
    header_line: int | None = _as_for_readings("header_line")
    first_line: int | None = _as_for_readings("first_line")
    last_line: int | None = _as_for_readings("last_line")
    separator: str | None = _as_for_readings("separator")
    decimal: Literal[".", ","] | None = _as_for_readings("decimal")
    sheet: Name | None = _as_for_readings("sheet")

    @field_validator("separator")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        return ReadingsKeys.checked_separator(given)

    @field_validator("held_out")
    @classmethod
    def _is_count_or_fraction(cls, given: float | None) -> float | None:
        if given is not None and given > 1 and given % 1:
            raise ValueError(f"{given:g} is neither a number of rows nor a fraction; give one such as 300 or 0.2")
        return given

    @model_validator(mode="after")
    def _fits_the_origin(self) -> Self:
        for key in self.given(TABLE_KEYS):
            if self.path is None:
                raise BadKey(key, "is for a table, not for made-up data; name the table in `path`, or leave it out")
        for key in self.given(_MADE_UP_KEYS):
            if self.path is not None:
                raise BadKey(key, "is for made-up data, not for the table in `path`; leave it out")
        return self

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.first_line and self.first_line <= (self.header_line or 0):
            raise BadKey("first_line", "must come after `header_line`; raise it")
        if self.rows < 2 * self.classes:
            raise BadKey("rows", f"must be at least two for each class; raise it to {2 * self.classes}")
        if self.rows * self.features > MOST_MADE_UP_VALUES:
            raise BadKey("rows", f"times `features` may be at most {MOST_MADE_UP_VALUES:,}; lower one of them")
        return self

    def given(self, keys: tuple[str, ...]) -> list[str]:
        """Those of some keys that are not at their defaults."""
        return [key for key in keys if getattr(self, key) != default_of(ExamplesKeys, key)]
