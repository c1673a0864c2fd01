"""The settings in force during a round, and how `set` changes them."""

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, SerializeAsAny, ValidationError

from cophase_core import limits, registry
from cophase_core.arrays import Reals
from cophase_core.config.channel import Channel, Radio, oscillator_defaults
from cophase_core.config.epochs import Epoch, OscillatorRates, Rates
from cophase_core.config.readings import ReadingsKeys
from cophase_core.config.scheme import Frame, Scheme, checked_frame
from cophase_core.errors import BadInput, BadKey, suggest
from cophase_core.metrics import EFFICIENCY
from cophase_core.model import ADDED, Model, SensorIndex, canonical, explain, problems, without_added_defaults

DEFAULT_KIND = "cophasing"
BOOKKEEPING = ("earlier_drift", "earlier_epochs", "reporting_slots")
"""The fields of `Settings` that the run fills in, and no user. They are left out of the data while empty."""


def scheme_model(kind: object) -> type[Scheme]:
    """The model of a scheme's keys, by its name in any spelling. Raises `BadInput`."""
    model: type[Scheme] = registry.load("schemes", registry.checked_name("schemes", kind))
    return model


def _scheme_of_its_kind(data: Any) -> Any:
    if not isinstance(data, dict):
        return data
    kind = data.get("kind", DEFAULT_KIND)
    try:
        model = scheme_model(kind)
    except BadInput as error:
        raise BadKey("kind", str(error)) from None
    return model.model_validate({**data, "kind": canonical(kind)})


AnyScheme = Annotated[SerializeAsAny[Scheme], BeforeValidator(_scheme_of_its_kind)]


def default_scheme() -> Scheme:
    scheme: Scheme = registry.load("schemes", DEFAULT_KIND)()
    return scheme


class EarlierDrift(Model):
    """The `channel.drift_ppm` that held until a `set` changed it."""

    until_block: int = Field(ge=1, lt=2**63)
    ppm: float = Field(ge=0)
    overrides: dict[SensorIndex, float] = Field(default_factory=dict)
    """For the sensors that had a value of their own."""


class Settings(Model):
    """The scheme and the channel that are in force during a round."""

    scheme: AnyScheme = Field(default_factory=default_scheme)
    channel: Channel = Field(default_factory=Channel)
    overrides: dict[SensorIndex, dict[str, Any]] = Field(default_factory=dict)
    """Dotted keys that `set` changed for single sensors."""
    earlier_drift: tuple[EarlierDrift, ...] = ()
    """Oldest first. The offsets have walked at these speeds, so they stand where they do."""
    earlier_epochs: tuple[Epoch, ...] = ()
    """Oldest first. The same for free oscillators and lasting fading."""
    reporting_slots: int = Field(0, ge=0, le=limits.SENSORS)
    """If the sensors send in slots: how many the run starts with. A block keeps them all, whoever is alive."""

    @cached_property
    def frame(self) -> Frame:
        return checked_frame(self.scheme.kind, self.scheme.frame_with_sync, "scheme.kind")

    @property
    def last_slot_delay(self) -> int:
        """The samples from the start of the first reporting slot to that of the last."""
        return self.frame.slot_step * max(self.reporting_slots - 1, 0)

    @property
    def air_samples(self) -> int:
        """The length of a block on the air, with all its reporting slots."""
        return self.frame.air_samples + self.last_slot_delay

    @property
    def air_time_s(self) -> float:
        return self.air_samples * self.channel.symbol_period_s

    @property
    def metrics(self) -> tuple[str, ...]:
        """All that can be scored, the headline metric first."""
        return self.scheme.metrics + ((EFFICIENCY,) if self.frame.is_beamformed else ())

    @property
    def learns(self) -> bool:
        """Whether a round depends on those before it, so that they must run in order."""
        return self.scheme.learns or self.frame.feedback > 0

    @property
    def readings(self) -> ReadingsKeys | None:
        """The scheme's `readings`, if it has any."""
        readings = getattr(self.scheme, "readings", None)
        return readings if isinstance(readings, ReadingsKeys) else None

    @cached_property
    def live_readings(self) -> ReadingsKeys | None:
        """The same, if they come from a topic."""
        return self.readings if self.readings and self.readings.topic else None

    @property
    def period_s(self) -> float:
        """From the start of one block to the next."""
        return self.channel.period_s(self.air_samples)

    @cached_property
    def rates(self) -> Rates | None:
        """None if nothing runs on from block to block."""
        channel = self.channel
        if not (channel.runs_free or channel.fading_lasts):
            return None
        common = OscillatorRates.of(channel)
        own = {sensor: OscillatorRates.of(self.of(sensor).channel) for sensor in self.overrides}
        return Rates(
            period_s=self.period_s,
            doppler_hz=channel.doppler_hz if channel.fading_lasts else 0,
            start_phase_deg=channel.start_phase_deg if channel.runs_free else None,
            oscillators=common,
            overrides={sensor: rates for sensor, rates in own.items() if rates != common},
        )

    def replaced(self, **fields: Any) -> "Settings":
        """With other fields. Unlike `model_copy`, it keeps nothing that was worked out from the old ones."""
        return Settings(**{name: getattr(self, name) for name in Settings.model_fields} | fields)

    def with_default_slots(self, sensors: int) -> "Settings":
        """These settings with the sounding and reporting slots of a run that starts with so many sensors."""
        scheme = self.scheme.with_default_slots(sensors)
        settings = self if scheme is self.scheme else self.replaced(scheme=scheme)
        slots = sensors if settings.frame.access == "slots" else 0
        return settings if slots == settings.reporting_slots else settings.replaced(reporting_slots=slots)

    @cached_property
    def radio(self) -> Radio:
        """The keys added after release 0.1.0 serve feedback loops. Others are not told them, so old nodes work."""
        keys = (key for key, field in Radio.model_fields.items() if self.frame.feedback or ADDED not in field.metadata)
        values = {key: getattr(self.channel, key) for key in keys}
        if self.frame.feedback and self.channel.runs_free and self.last_slot_delay:
            values["block_period_s"] = self.period_s  # which the frame alone does not show
        return Radio(**values)

    @cached_property
    def data(self) -> dict[str, Any]:
        """The settings as JSON values. Do not change them."""
        return self.model_dump(mode="json", exclude={name for name in BOOKKEEPING if not getattr(self, name)})

    @cached_property
    def for_nodes(self) -> dict[str, Any]:
        """A node of an earlier release refuses keys that it does not know, so later ones go only if they are set."""
        return {
            "scheme": without_added_defaults(self.scheme, self.data["scheme"]),
            "radio": without_added_defaults(self.radio, self.radio.model_dump(mode="json")),
        }

    @property
    def has_drifted(self) -> bool:
        """Whether any oscillator drifted under earlier settings."""
        return any(past.ppm or any(past.overrides.values()) for past in self.earlier_drift)

    def effects(self, sensors: Sequence[int] | None = None) -> frozenset[str]:
        """The `Channel.effects` that any sensor, or any of some, has. Drift counts even if it has stopped."""
        left = {"drift"} if self.has_drifted else set()
        variants = [self, *self._overridden.values()] if sensors is None else map(self.of, sensors)
        return frozenset(left).union(*(own.channel.effects() for own in {id(v): v for v in variants}.values()))

    def of(self, sensor: int) -> "Settings":
        """The settings as they hold for one sensor."""
        return self._overridden.get(sensor, self)

    def each(self, key: str, sensors: Sequence[int]) -> Reals:
        """The value of a numeric dotted key for each sensor. A list holds one a sensor, and repeats."""
        section, name = key.split(".")
        common = getattr(getattr(self, section), name)
        if not self.overrides and not isinstance(common, tuple):
            return np.full(len(sensors), common, float)
        values = (getattr(getattr(self.of(sensor), section), name) for sensor in sensors)
        return np.array(
            [v[s % len(v)] if isinstance(v, tuple) else v for s, v in zip(sensors, values, strict=True)],
            float,
        )

    @cached_property
    def _overridden(self) -> dict[int, "Settings"]:
        variants: dict[str, Settings] = {}
        for values in self.overrides.values():
            if repr(values) not in variants:
                variants[repr(values)] = _validated(assign({**self.data, "overrides": {}}, values))
        return {sensor: variants[repr(values)] for sensor, values in self.overrides.items()}

    def changed(self, values: Mapping[str, Any], sensors: Sequence[int] | None = None) -> "Settings":
        """These settings with dotted keys changed, for all sensors or some. Raises `BadInput`."""
        values = flatten(values)
        for key in values:
            if key.split(".")[0] not in ("scheme", "channel") or "." not in key:
                raise BadKey(key, f"not a setting that can change in a run; {suggest(key, self._keys())}")
        if sensors is None:
            data = assign({**self.data, "overrides": {}}, values)
            kept = _validated(data)._per_sensor_keys() - values.keys()
            overrides = {s: {k: v for k, v in own.items() if k in kept} for s, own in self.overrides.items()}
        else:
            for key in values.keys() - self._per_sensor_keys():
                remedy = suggest(key, sorted(self._per_sensor_keys()))
                raise BadKey(key, f"cannot differ between sensors; leave out `sensors`, or {remedy}")
            data = self.data
            overrides = self.overrides | {s: self.overrides.get(s, {}) | values for s in sensors}
        result = _validated({**data, "overrides": {s: own for s, own in overrides.items() if own}})
        result.of(0)  # validates the overrides
        return result

    def following(self, before: "Settings", block: int) -> "Settings":
        """These settings as they take over from others at a block: oscillators and fading go on from there."""
        return self._following_drift(before, block)._following_rates(before, block)

    def _following_rates(self, before: "Settings", block: int) -> "Settings":
        past = before.earlier_epochs
        if self.rates is None:
            return _validated(self.data | {"earlier_epochs": []}) if past else self
        if block == (past[-1].until_block if past else 0) or self.rates == before.rates:
            return self
        if len(past) >= limits.DRIFT_CHANGES:
            what = "free oscillators, lasting fading and their block period"
            raise BadKey("channel", f"{what} can change {limits.DRIFT_CHANGES:,} times in a run; start a new run")
        ended = Epoch(until_block=block, rates=before.rates or Rates())
        return _validated(self.data | {"earlier_epochs": [*past, ended]})

    def _following_drift(self, before: "Settings", block: int) -> "Settings":
        past, last = before.earlier_drift, max((past.until_block for past in before.earlier_drift), default=0)
        if block == last or before._drift() == self._drift():
            return self
        if len(past) >= limits.DRIFT_CHANGES:
            raise BadKey("channel.drift_ppm", f"can change {limits.DRIFT_CHANGES:,} times in a run; start a new run")
        return self._after_drift_of(before, block)

    @property
    def drifts(self) -> bool:
        """Whether any sensor's offset is still walking."""
        return bool(self.channel.drift_ppm or self._drift()["overrides"])

    def with_drift_stopped(self, block: int) -> "Settings":
        """These settings with every offset staying where it has walked to by a block."""
        return self.changed({"channel.drift_ppm": 0})._after_drift_of(self, block)

    def _after_drift_of(self, before: "Settings", block: int) -> "Settings":
        ended = {"until_block": block, **before._drift()}
        return _validated(self.data | {"earlier_drift": [*before.earlier_drift, ended]})

    def _drift(self) -> dict[str, Any]:
        own = {sensor: self.of(sensor).channel.drift_ppm for sensor in self.overrides}
        common = self.channel.drift_ppm
        return {"ppm": common, "overrides": {sensor: ppm for sensor, ppm in own.items() if ppm != common}}

    def blocks_per_round(self, sensors: int, chosen: int | None) -> int:
        """The chosen number of blocks, if a round may be that large, or a power of two that suits.

        Feedback comes once a round, and so do live readings. With either, a round has one block by default.
        """
        chosen = chosen or (1 if self.frame.feedback or self.live_readings else None)
        size = self.frame.size + self.frame.antennas * self.channel.taps
        blocks = chosen or 2 ** max(0, min(2**17 // size, 2**20 // (size * sensors), 4096).bit_length() - 1)
        for samples, limit, whose in (
            (blocks * size, limits.SAMPLES_PER_SENSOR, "each sensor"),
            (blocks * size * sensors, limits.SAMPLES_PER_ROUND, f"{sensors} sensors"),
        ):
            if samples > limit:
                raise BadKey(
                    "blocks_per_round" if chosen and blocks > 1 else "scheme",
                    f"a round would take {samples:,} samples for {whose}, and the limit is {limit:,}; "
                    "use fewer or shorter blocks",
                )
        return blocks

    def _keys(self) -> list[str]:
        return [f"{section}.{key}" for section in ("scheme", "channel") for key in self.data[section]]

    def _per_sensor_keys(self) -> set[str]:
        return {f"scheme.{key}" for key in self.scheme.per_sensor} | {
            f"channel.{key}" for key in self.channel.per_sensor
        }


def _validated(data: dict[str, Any]) -> Settings:
    try:
        return Settings.model_validate(data)
    except ValidationError as error:
        raise BadInput(explain(error, data)) from None


def flatten(values: Mapping[str, Any]) -> dict[str, Any]:
    """`{channel: {taps: 2}}` as `{channel.taps: 2}`; keys that are dotted already stay."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        if key in ("scheme", "channel") and isinstance(value, Mapping):
            flat |= {f"{key}.{name}": inner for name, inner in value.items()}
        else:
            flat[key] = value
    return flat


def assign(data: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of scenario data with dotted keys set.

    When `scheme.kind` changes, a key carries over if the new scheme has it and accepts its value. When
    `channel.oscillators` changes, the keys that were at the old choice's defaults take the new one's.
    """
    result = copy.deepcopy(dict(data))
    values = flatten(values)
    scheme = result.get("scheme")
    kind = canonical(values.get("scheme.kind"))
    if kind and isinstance(scheme, dict) and kind != canonical(scheme.get("kind", DEFAULT_KIND)):
        result["scheme"] = _carried_over(scheme, kind, _within("scheme", values))
        _check_readings_stay(scheme, kind, result["scheme"] | _within("scheme", values))
    if isinstance(channel := result.get("channel"), dict):
        result["channel"] = _without_outdated_defaults(channel, _within("channel", values))
    for key, value in values.items():
        *path, name = key.split(".")
        section = result
        for part in path:
            if section.get(part) is None:
                section[part] = {}
            section = section[part]
            if not isinstance(section, dict):
                raise BadKey(key, f"'{part}' holds a value, not keys; set it whole")
        section[name] = value
    return result


def _check_readings_stay(before: Mapping[str, Any], kind: object, after: Mapping[str, Any]) -> None:
    """A scheme that takes readings in another form would drop them, and go on with drawn values in silence."""
    takes_readings = (
        kind in registry.names("schemes") and "readings" in registry.load("schemes", str(kind)).model_fields
    )
    if takes_readings and before.get("readings") and not any(key.split(".")[0] == "readings" for key in after):
        problem = f"`{kind}` cannot take over these readings; give scheme.readings with it, or set that to null"
        raise BadKey("scheme.kind", problem)


def _within(section: str, values: Mapping[str, Any]) -> dict[str, Any]:
    return {key.partition(".")[2]: value for key, value in values.items() if key.startswith(f"{section}.")}


def _without_outdated_defaults(channel: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Stored settings have every default written out, which would otherwise overrule a new preset."""
    old, new = oscillator_defaults(channel), oscillator_defaults(channel | changes)
    return {key: value for key, value in channel.items() if key not in old or value != old[key] or value == new[key]}


def _carried_over(scheme: dict[str, Any], kind: object, changes: dict[str, Any]) -> dict[str, Any]:
    """With `sync` on, keys are judged together with the `changes`, which may give the new scheme its pilots.
    A scheme that co-phases and cannot have `sync` is given it all the same, so that it says why.

    Without it, a scheme that lacked `cfo_tracking` in release 0.1.0 does not take it over, so old scenarios hold.
    """
    if kind not in registry.names("schemes"):
        return {}
    model, has_sync = registry.load("schemes", str(kind)), canonical(scheme.get("sync", "none")) != "none"
    kept = {key: value for key, value in scheme.items() if key in model.model_fields and key != "kind"}
    if not has_sync and "cfo_tracking" in kept and ADDED in model.model_fields["cfo_tracking"].metadata:
        del kept["cfo_tracking"]
    while True:
        tried = kept | changes if has_sync else kept
        try:
            accepted = model.model_validate(tried)
        except ValidationError as error:
            refused = {place[0] for place, _ in problems(error, tried) if place} & kept.keys()
            if not refused:
                return kept if has_sync else {}
            kept = {key: value for key, value in kept.items() if key not in refused}
        else:
            must_refuse = has_sync and model.why_no_sync and checked_frame(str(kind), accepted.frame).samples_down
            return kept | {"sync": scheme["sync"]} if must_refuse else kept
