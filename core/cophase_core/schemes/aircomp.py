"""Over-the-air computation: the air adds the sensors' own values. docs/aircomp.md has the model."""

import math
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from cophase_core.arrays import Array, Reals
from cophase_core.config.channel import Channel
from cophase_core.config.frame import Frame
from cophase_core.config.link_budget import LinkBudget
from cophase_core.config.needs import RADIO, DefaultFrom, Needs
from cophase_core.config.readings import ValueReadings
from cophase_core.dsp.decibels import decibels
from cophase_core.dsp.nomographic import LARGEST_VALUE, Function, in_domain, preprocess
from cophase_core.dsp.power_control import PowerDesign, Rule, best_level, design
from cophase_core.errors import BadKey
from cophase_core.metrics import CLIPPING, MSE, VECTOR_RMS, VOTE_ERRORS
from cophase_core.model import Probability
from cophase_core.schemes.reporting import ACCESS, reporting_pilots
from cophase_core.schemes.sync import Synchronised
from cophase_core.schemes.vectors import Vectors

LARGEST_SYMBOL = 999.0
"""A sensor clips z here, as the air refuses more than 60 dB above nominal power."""

_LARGEST_SINGLE = 3e38
_NOTICED_POWER = 4
_DESIGN_COLUMNS = 4
"""The fields of an `Observation` after its values."""


class Observation(NamedTuple):
    """What a sensor observes. All but the values are (blocks,), and the last three are its configuration."""

    values: Reals
    """(blocks, block_values): x, in the user's units."""
    sent: Array
    """How many of the block's values are to be sent, from the first on. It is 0 where the sensor has no reading."""
    offset: Any
    scale: Any
    threshold: Any
    """Of its power control."""

    @classmethod
    def of(cls, columns: Array) -> "Observation":
        """From (..., blocks, observed) columns."""
        return cls(columns[..., :-_DESIGN_COLUMNS], *np.moveaxis(columns[..., -_DESIGN_COLUMNS:], -1, 0))

    def columns(self) -> Reals:
        """(blocks, observed)."""
        blocks, width = self.values.shape
        columns = np.empty((blocks, width + _DESIGN_COLUMNS))
        columns[:, :width] = self.values
        for place, field in enumerate(self[1:], width):
            columns[:, place] = field
        return columns


class SymbolLaw(NamedTuple):
    """What the error's theory needs to know of the symbols z that the sensors send."""

    power: float = 1
    """E z²."""
    correlation: float = 0
    """E zₖzₗ / E z², for two different sensors."""


_DRAWN_VALUES = Needs("with `readings`", lambda scheme, _: not scheme.readings)
_NOT_A_USERS = Needs("with vectors of your own", lambda scheme, _: not scheme.has_users_vectors)
_AMPLITUDES = Needs("with `function: sign`", lambda scheme, _: not scheme.votes)
_LIVE_RECEIVER = DefaultFrom(lambda scheme, _: scheme.readings and scheme.readings.topic and "reference")


class Aircomp(Vectors, Synchronised):
    """Each sensor sends its own value as an amplitude, and the center estimates a function of them all."""

    kind: str = "aircomp"
    function: Function = Field(
        "mean",
        description="The function of the sensors' values to compute. A sensor sends x for `mean` and `sum`, x² for "
        "`rms`, and ln x for `geometric_mean`. `sign` is a majority vote by energy, which needs no synchronisation.",
    )
    correlation: Annotated[Probability, _DRAWN_VALUES, _NOT_A_USERS] = Field(
        0, description="Without `readings`: the correlation between the random values of any two sensors."
    )
    readings: ValueReadings | None = Field(
        None, description="The sensors' values, from a table or an MQTT topic. Default: random values."
    )
    offset: float | None = Field(
        None,
        ge=-1e60,
        le=1e60,
        description="A sensor subtracts this from x, x² or ln x before it sends. Default: the table's mean, or 0 "
        "without a table.",
    )
    scale: Annotated[float | None, _AMPLITUDES] = Field(
        None,
        ge=1e-60,
        le=1e60,
        description="A sensor divides by this after it subtracts `offset`. Default: the table's standard deviation, "
        "or 1 without a table.",
    )
    power_control: Annotated[Rule, RADIO, _AMPLITUDES] = Field(
        "capped",
        description="How a sensor compensates for its link: in `phase` only, or also in amplitude. On too weak a "
        "link, `capped` sends at full power and `truncated` stays silent.",
    )
    level: Annotated[float | None, RADIO, _AMPLITUDES, Needs.choice("power_control", "capped", "truncated")] = Field(
        None,
        ge=1e-9,
        le=1e3,
        description="The amplitude gain η at which power control makes a value arrive. Default: the level with the "
        "least `mse` in theory.",
    )
    receiver: Annotated[Literal["statistical", "reference"], RADIO, _AMPLITUDES, _LIVE_RECEIVER] = Field(
        "statistical",
        description="What the center divides the received sum by: the links' mean gain (`statistical`), or a second "
        "symbol in which all sensors send 1 (`reference`). Live readings default to `reference`.",
    )
    reporting: Literal["over_the_air", "slots", "ideal"] = Field(
        "over_the_air",
        description="How the values reach the center: all at once (`over_the_air`), in one time slot per sensor "
        "(`slots`), or without error (`ideal`).",
    )
    pilot_symbols: Annotated[int, RADIO, _AMPLITUDES] = Field(
        1, ge=1, le=2**16, description="Downlink pilot symbols per block. `reporting: ideal` uses none."
    )

    public_facts: ClassVar[frozenset[str]] = frozenset(
        {"offset", "scale", "level", "mean_gains", "measures", "carried"}
    )

    @model_validator(mode="before")
    @classmethod
    def _live_readings_have_gaps(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        readings = data.get("readings")
        if isinstance(readings, dict) and readings.get("topic"):
            return {"receiver": "reference", **data}
        return data

    @model_validator(mode="after")
    def _has_one_reading_a_block(self) -> Self:
        if self.readings and self.has_users_vectors:
            raise BadKey("readings", "cannot go with an application or an Aggregator, which make the values; remove it")
        if self.readings and self.length > 1:
            raise BadKey("length", "`readings` give each sensor one value a block; remove one of the two keys")
        return self

    @property
    def metrics(self) -> tuple[str, ...]:  # type: ignore[override]
        names = list(self.scores)
        if self.votes:
            names.append(VOTE_ERRORS)
        names += [MSE, "rmse"]
        if self.limits_power:
            names.append(CLIPPING)
        if self.has_users_vectors:
            names.append(VECTOR_RMS)
        return tuple(names)

    def frame(self) -> Frame:
        pilots = np.ones(0, np.complex64)
        if not self.votes:
            pilots = reporting_pilots(self.reporting, self.pilot_symbols)
        observed = _DESIGN_COLUMNS
        if not self.application:
            observed += self.block_values
        return Frame(
            samples_up=self.block_values * self.symbols_a_value + int(self.sends_reference),
            pilots=pilots,
            access=ACCESS[self.reporting],
            source=self._source,
            observed=observed,
            vector_blocks=self.blocks_for(self.length) * self.has_users_vectors,
            model_values=self.model_values,
        )

    @property
    def _source(self) -> str:
        if self.has_users_vectors:
            return "users_vectors"
        if self.readings:
            return "reading_values"
        return "drawn_values"

    @property
    def is_scalar(self) -> bool:
        """Whether a block stands for one reading or drawn value, and so has a row in estimates.csv."""
        return self.length == 1 and not self.has_users_vectors

    @property
    def votes(self) -> bool:
        return self.function == "sign"

    @property
    def symbols_a_value(self) -> int:
        return 1 + self.votes

    @property
    def is_coherent(self) -> bool:
        """Whether the values go by radio as amplitudes, so that the sensors need pilots and power control."""
        return self.reporting != "ideal" and not self.votes

    @property
    def _ignores_sync(self) -> bool:
        """One scenario can then compare a locked network with the vote, and with the exact mean."""
        return self.votes or (self.has_users_vectors and not self.is_coherent)

    @property
    def limits_power(self) -> bool:
        """Whether a vector is scaled down if its RMS would be above 1."""
        return self.has_users_vectors and self.is_coherent

    @property
    def largest_symbol(self) -> float:
        """The size at which z is clipped. A user's vector is held by its RMS, or over perfect links not at all."""
        if self.has_users_vectors:
            return _LARGEST_SINGLE
        return LARGEST_SYMBOL

    @property
    def sends_reference(self) -> bool:
        """Over perfect links, the last symbol only tells who has a reading."""
        return not self.votes and (self.receiver == "reference" or self.reporting == "ideal")

    @property
    def given_scaling(self) -> tuple[float, float]:
        """The offset and the scale where no table gives their defaults."""
        return self.offset or 0.0, self.scale or 1.0

    @property
    def symbol_law(self) -> SymbolLaw:
        """Exact for drawn values. A user's are taken to be scaled well, and to be unrelated."""
        if self.readings or self.has_users_vectors or self.votes:
            return SymbolLaw()
        offset, scale = self.given_scaling
        mean = 0
        variance = 1
        shared = self.correlation
        if self.function == "rms":  # the sensors send the squares of standard normal values
            mean = 1
            variance = 2
            shared = self.correlation**2
        square = variance + (mean - offset) ** 2
        return SymbolLaw(square / scale**2, 1 - variance * (1 - shared) / square)

    def noises(self, sensors: int) -> int:
        """The samples of noise in the sum that the center forms."""
        if self.reporting == "slots":
            return sensors
        return 1

    def power_design(self, budget: LinkBudget) -> PowerDesign:
        """For the sensors that are asked to send."""
        links = (budget.data_snr_db, budget.pilot_snr_db, self.pilot_symbols)
        law = self.symbol_law
        noises = self.noises(len(budget.data_snr_db)) / law.power
        level = self.level or best_level(self.power_control, *links, noises, law.correlation)
        return design(self.power_control, level, *links)

    def share_on_air(self, sensors: int) -> None:
        """The power depends on the values and on the fading."""

    def _why_no_pilots(self) -> str:
        return "`ideal` reporting uses no radio; set `reporting` to `slots` or `over_the_air`"

    def why_unusable(self, reading: float) -> str | None:
        values = np.array([reading])
        offset, scale = self.given_scaling
        if abs(reading) > LARGEST_VALUE:
            return f"sizes end at {LARGEST_VALUE:g}; use a larger unit"
        if not in_domain(self.function, values)[0]:
            return f"`{self.function}` needs positive values, not {reading:g}"
        if not self.votes and abs(preprocess(self.function, values)[0] - offset) > LARGEST_SYMBOL * scale:
            return f"{reading:g} would be clipped; {self._scaling_remedy}"
        return None

    def gap_cautions(self, channel: Channel) -> list[str]:
        """For readings in which a sensor sometimes has none."""
        if not self.is_coherent:
            return []
        remedy = self._gap_remedy(channel)
        if self.function == "sum":
            stand_in = {"reference": "the mean of the others", "statistical": "scheme.offset"}[self.receiver]
            return [f"the center cannot see which readings are missing, so `sum` adds {stand_in} for each; {remedy}"]
        if self.receiver == "statistical":
            problem = "the `statistical` receiver counts each missing reading as scheme.offset"
            return [f"{problem}, which biases the estimate; {remedy}"]
        return []

    def _gap_remedy(self, channel: Channel) -> str:
        if any(effect.mixes_symbols for effect in channel.declarations()):
            return "fill the gaps"
        if self.function == "sum":
            return "fill the gaps, or compare it with `mean` and `reference`, where they are left out"
        return "fill the gaps, or compare it with `reference`, where they are left out"

    def cautions(self, channel: Channel) -> list[str]:
        found = super().cautions(channel)
        if not self.readings:
            power = self.symbol_law.power
            found += self.scaling_cautions(power, 5 * math.sqrt(power))
        elif self.readings.topic:
            found += self.gap_cautions(channel)
            if self.scale is None and self.is_coherent:
                found.append(
                    "live readings are sent unscaled, so those larger than 1 get more power than "
                    f"channel.data_snr_db says, and the errors are too small; {self._scaling_remedy}"
                )
        if (self.function, self.receiver) == ("geometric_mean", "reference") and self.reporting != "ideal":
            remedy = "judge it on a long run"
            if self.is_scalar:
                remedy += ", or by the quantiles in estimates.csv"
            found.append(
                "with `reference`, rare fades make most of the error of a `geometric_mean`, so `mse` is often too "
                f"low, and its interval wide; {remedy}"
            )
        return found + self._receiver_cautions(channel) + self._leak_cautions(channel)

    def _receiver_cautions(self, channel: Channel) -> list[str]:
        effects = channel.declarations()
        biasing = ", ".join(effect.key for effect in effects if effect.changes_mean_gain)
        if not (self.is_coherent and biasing and self.receiver == "statistical"):
            return []
        remedy = f"keep scheme.offset near the mean of {self._terms}"
        if not any(effect.mixes_symbols for effect in effects):
            remedy += ", or compare it with `reference`, which measures the gain but adds noise"
        return [
            f"`statistical` divides by the mean gain of plain Rayleigh links, so with {biasing} its estimates are "
            f"too near scheme.offset, or too far from it; {remedy}"
        ]

    def _leak_cautions(self, channel: Channel) -> list[str]:
        mixing = ", ".join(effect.key for effect in channel.declarations() if effect.mixes_symbols)
        if not (self.is_coherent and mixing):
            return []
        if self.block_values > 1:
            return [
                f"with {mixing}, each value of a vector leaks into its neighbours, which no `receiver` undoes; "
                "compare it with scheme.data_symbols=1, which sends one value a block"
            ]
        if self.receiver == "reference":
            return [
                f"with {mixing}, a value and the `reference` symbol after it leak into each other, which can make "
                "`mse` many times larger; compare it with `statistical`, which sends one symbol"
            ]
        return []

    def scaling_cautions(self, power: float, peak: float) -> list[str]:
        """For symbols z of that mean square and largest size."""
        if self.votes:
            return []
        remedy = self._scaling_remedy
        if peak > LARGEST_SYMBOL:
            return [f"values over {LARGEST_SYMBOL:g} times scheme.scale from scheme.offset are clipped; {remedy}"]
        if power > _NOTICED_POWER and self.reporting != "ideal":
            return [f"the sensors send {decibels(power):.0f} dB more than channel.data_snr_db says; {remedy}"]
        return []

    @property
    def _scaling_remedy(self) -> str:
        return f"set scheme.offset near the mean of {self._terms} and scheme.scale near their spread"

    @property
    def _terms(self) -> str:
        names = {"rms": "the values' squares", "geometric_mean": "the values' logarithms"}
        return names.get(self.function, "the values")
