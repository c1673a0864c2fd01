"""What the sensors of `aircomp` observe: drawn values or a user's readings, and how to send them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from cophase_channel.air.mean_gains import round_budget
from cophase_channel.sources import Alone, Source, lying_among
from cophase_channel.sources.measurements import MeasurementsSource, keys_of
from cophase_core.arrays import Array, Reals
from cophase_core.config.settings import Settings
from cophase_core.dsp.nomographic import LARGEST_VALUE, Function, evaluate, in_domain, postprocess, preprocess
from cophase_core.dsp.power_control import PowerDesign
from cophase_core.errors import BadKey, short_repr
from cophase_core.files.inputs import Inputs
from cophase_core.files.report import FileReport
from cophase_core.metrics import MSE
from cophase_core.protocol.packets import Payload
from cophase_core.rounds import Plan, SourceOutput
from cophase_core.schemes.aircomp import Aircomp, Observation


def _aircomp_of(settings: Settings) -> Aircomp:
    return cast(Aircomp, settings.scheme)


class DesignedSource(Source):
    """Gives each sensor its scaling and its power control, and the center the same design figures."""

    def __init__(self, inputs: Inputs, payload: Payload | None) -> None:
        super().__init__(inputs, payload)
        self._designed: tuple[Plan, PowerDesign] | None = None

    def scaling(self, settings: Settings) -> tuple[float, float]:
        """The offset and the scale."""
        return _aircomp_of(settings).given_scaling

    def designed(self, plan: Plan, given: Reals, facts: dict[str, Array]) -> SourceOutput:
        """A round with these (senders, values), block after block and with NaN for none, and further facts."""
        blocks = plan.clock.blocks
        message = np.zeros((blocks, 0), np.uint8)
        if not plan.senders:
            return SourceOutput(message)
        offset, scale = self.scaling(plan.settings)
        design = self._design(plan)
        has_value = in_domain(_aircomp_of(plan.settings).function, given)
        values = np.where(has_value, given, 0)
        by_block = values.reshape(len(values), blocks, -1)
        sent = has_value.reshape(by_block.shape).sum(axis=2)
        ranks = {sensor: rank for rank, sensor in enumerate(plan.senders)}

        def observe(sensor: int) -> Array:
            rank = ranks[sensor]
            return Observation(by_block[rank], sent[rank], offset, scale, design.thresholds[rank]).columns()

        figures = {"offset": offset, "scale": scale, "level": design.level}
        facts |= {name: np.array([figure], float) for name, figure in figures.items()}
        measures = facts.setdefault("measures", np.ones(len(plan.senders), bool))
        facts |= {
            "mean_gains": design.mean_gains * measures,
            "values": values,
            "has_value": has_value,
        }
        return SourceOutput(message, observe, facts)

    def _design(self, plan: Plan) -> PowerDesign:
        if self._designed is None or not plan.same_link_budget(self._designed[0]):
            budget = round_budget(plan, self.inputs)
            self._designed = plan, _aircomp_of(plan.settings).power_design(budget)
        return self._designed[1]


class ValuesSource(DesignedSource):
    """Values that the channel server has for itself."""

    def values(self, plan: Plan) -> tuple[Reals, dict[str, Array]]:
        """(senders, values), block after block and with NaN for none, and further facts."""
        raise NotImplementedError

    def draw(self, plan: Plan) -> SourceOutput:
        if not plan.senders:
            return self.designed(plan, np.zeros((0, 0)), {})
        return self.designed(plan, *self.values(plan))

    def alone(self, first: Plan, plans: Iterable[Plan], sensors: Sequence[int]) -> Alone | None:
        """A sensor alone takes its value for that of all. A liar is not scored, nor one that lacks most values."""
        if _aircomp_of(first.settings).votes:
            return None
        function = _aircomp_of(first.settings).function
        squares = np.zeros(len(sensors))
        counts = np.zeros(len(sensors), int)
        blocks = 0
        plan = first
        for plan in plans:
            values = self.values(plan)[0][np.searchsorted(plan.senders, sensors)]
            has_value = in_domain(function, values)
            guesses = postprocess(function, preprocess(function, np.where(has_value, values, 1)), has_value.sum(axis=0))
            squares += np.sum((guesses - evaluate(function, values, has_value)) ** 2, axis=1, where=has_value)
            counts += has_value.sum(axis=1)
            blocks += int(has_value.any(axis=0).sum())
        is_scored = (2 * counts > blocks) & ~lying_among(first, sensors)
        errors = np.where(is_scored, squares / np.maximum(counts, 1), np.nan)
        basis = "A sensor's error is that of taking its value, where it has one, for everyone's, with a perfect link."
        return Alone(MSE, errors, basis, self.names(plan))

    def names(self, plan: Plan) -> Sequence[str]:
        """By index, the columns or devices that are known by this round."""
        return ()


class DrawnValuesSource(ValuesSource):
    """xₖ = √ρ·c + √(1 − ρ)·eₖ from standard normals. A geometric mean needs positive values, and gets exp xₖ."""

    def values(self, plan: Plan) -> tuple[Reals, dict[str, Array]]:
        scheme = _aircomp_of(plan.settings)
        clock = plan.clock
        count = clock.blocks * scheme.block_values
        common = clock.rng("common value").standard_normal(count)
        own = np.array([clock.rng("value", sensor).standard_normal(count) for sensor in plan.senders])
        values = math.sqrt(scheme.correlation) * common + math.sqrt(1 - scheme.correlation) * own
        if scheme.function == "geometric_mean":
            values = np.exp(values)
        return values, {}


class ReadingValuesSource(MeasurementsSource, ValuesSource):
    """The rows of a table of measurements, one a block, or live readings."""

    def __init__(self, inputs: Inputs, payload: Payload | None) -> None:
        super().__init__(inputs, payload)
        self._statistics: dict[object, tuple[float, float]] = {}

    def values(self, plan: Plan) -> tuple[Reals, dict[str, Array]]:
        readings = self.round_readings(plan)
        # A sensor that was added beyond the named ones never has a reading, and the center knows that.
        facts = readings.texts() | {"measures": np.array(plan.senders) < len(readings.names)}
        return np.array([readings.of(sensor) for sensor in plan.senders]), facts

    def names(self, plan: Plan) -> Sequence[str]:
        if plan.readings and not keys_of(plan.settings).named:
            return plan.readings.devices
        return self.round_readings(plan).names

    def scaling(self, settings: Settings) -> tuple[float, float]:
        scheme = _aircomp_of(settings)
        if settings.live_readings:
            return scheme.given_scaling
        mean, deviation = self._mean_and_deviation(settings)
        scale = scheme.scale or deviation or 1.0
        if scheme.offset is None:
            return mean, scale
        return scheme.offset, scale

    def check(self, settings: Settings, sensors: int) -> None:
        super().check(settings, sensors)
        self.scaling(settings)

    def report(self, settings: Settings) -> FileReport | None:
        report = super().report(settings)
        scheme = _aircomp_of(settings)
        if report is None:
            return None
        offset, scale = self.scaling(settings)
        mean, deviation = self._mean_and_deviation(settings)
        peak = max(float(np.abs(terms - offset).max()) for terms in self._terms(settings)) / scale
        found = scheme.scaling_cautions((deviation**2 + (mean - offset) ** 2) / scale**2, peak)
        if any(np.isnan(own).any() for own in self.series(settings).values):
            found += scheme.gap_cautions(settings.channel)
        name = keys_of(settings).path
        return replace(report, warnings=(*report.warnings, *(f"{name}: {text}" for text in found)))

    def _mean_and_deviation(self, settings: Settings) -> tuple[float, float]:
        """Over all the table's readings, after the function's first step."""
        key = id(self.series(settings)), _aircomp_of(settings).function
        if key not in self._statistics:
            parts = [(len(terms), terms.mean(), terms.var()) for terms in self._terms(settings)]
            if not parts:
                raise BadKey("scheme.readings", "the table has no reading at all; check `columns` and `missing`")
            counts, means, variances = np.array(parts).T
            mean = np.average(means, weights=counts)
            self._statistics[key] = float(mean), math.sqrt(np.average(variances + (means - mean) ** 2, weights=counts))
        return self._statistics[key]

    def _terms(self, settings: Settings) -> Iterator[Reals]:
        """f(x) of the readings of each sensor that has any."""
        series = self.series(settings)
        scheme = _aircomp_of(settings)
        for name, own in zip(series.names, series.values, strict=True):
            values = own[~np.isnan(own)]
            wrong = values[~in_domain(scheme.function, values)]
            if len(wrong):
                problem = f"{keys_of(settings).path} has a reading of {wrong[0]:.15g} for {short_repr(name)}"
                raise BadKey("scheme.readings", f"{problem}, {_why_unusable(scheme.function, wrong[0])}")
            if len(values):
                yield preprocess(scheme.function, values)


def _why_unusable(function: Function, value: float) -> str:
    if abs(value) > LARGEST_VALUE:
        return f"and sizes end at {LARGEST_VALUE:g}; list it in `missing`, or use a larger unit"
    return f"and `{function}` needs positive values; list it in `missing`, or choose another `function`"
