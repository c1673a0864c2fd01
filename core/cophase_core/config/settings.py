"""The settings in force during a round, and how `set` changes them."""

import copy
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, SerializeAsAny, ValidationError

from cophase_core import limits
from cophase_core.arrays import Reals
from cophase_core.config.block_times import BlockTimes
from cophase_core.config.channel import Channel, Radio
from cophase_core.config.course import Course, Vector, in_space
from cophase_core.config.epochs import Epoch, OscillatorRates, Rates
from cophase_core.config.frame import Frame
from cophase_core.config.oscillator_presets import oscillator_defaults
from cophase_core.config.powers import SNR_KEYS
from cophase_core.config.readings import ReadingsKeys
from cophase_core.config.scheme import Scheme, checked_frame
from cophase_core.config.scheme_kinds import carried_over, scheme_model
from cophase_core.config.snapshots import Snapshots
from cophase_core.errors import BadInput, BadKey, suggest
from cophase_core.metrics import ARRAY_GAIN, DUTY_CYCLE, EFFICIENCY, MESSAGE_ERRORS, PER, THROUGHPUT
from cophase_core.model import ADDED, Model, SensorIndex, canonical, default_of, explain, without_added_defaults

DEFAULT_KIND = "cophasing"
BOOKKEEPING = ("earlier_drift", "earlier_epochs", "course", "reporting_slots", "snapshots")
"""The fields of `Settings` that the run fills in, and no user. They are left out of the data while empty."""

_DEFAULT_SENSOR_SAMPLES = 2**17
_DEFAULT_ROUND_SAMPLES = 2**20
_MOST_DEFAULT_BLOCKS = 4096
"""These three bound a round if the scenario has no `blocks_per_round`."""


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
    return scheme_model(DEFAULT_KIND).model_validate({})


class EarlierDrift(Model):
    """The `channel.drift_ppm` that held until a `set` changed it."""

    until_block: int = Field(ge=1, lt=2**63)
    ppm: float = Field(ge=0)
    overrides: dict[SensorIndex, float] = Field(default_factory=dict)
    """For the sensors that had a value of their own."""


def _last_change(past: Sequence[EarlierDrift | Epoch]) -> int:
    """The block from which today's values have held."""
    return max((stretch.until_block for stretch in past), default=0)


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
    course: Course | None = None
    """Set once a `set` has changed links that depend on the time, so that they go on from where they were."""
    reporting_slots: int = Field(0, ge=0, le=limits.SENSORS)
    """If the sensors send in slots: how many the run starts with. A block keeps them all, whoever is alive."""
    snapshots: Snapshots | None = None
    """If the links come from a file."""

    @cached_property
    def frame(self) -> Frame:
        frame = checked_frame(self.scheme.kind, self.scheme.frame_with_sync, "scheme.kind")
        if frame.samples_down and self.channel.turnaround_samples:
            return replace(frame, turnaround_samples=self.channel.turnaround_samples)
        return frame

    @cached_property
    def times(self) -> BlockTimes:
        return BlockTimes.of(self.scheme, self.frame, self.channel)

    @property
    def last_slot_delay(self) -> int:
        """The samples from the start of the first reporting slot to that of the last."""
        return self.frame.slot_step * max(self.reporting_slots - 1, 0)

    @property
    def air_samples(self) -> int:
        """The length of a block on the air, with all its reporting slots."""
        return self.frame.air_samples + self.last_slot_delay

    def air_time_s(self, air_samples: int) -> float:
        """The seconds of pilots, soundings and data in a block of so many samples."""
        return (air_samples - self.frame.turnaround_samples) * self.channel.symbol_period_s

    def busy_s(self, air_samples: int) -> float:
        """The seconds that such a block takes, with all its parts but the sleep."""
        return self.air_time_s(air_samples) + self.times.overhead_s

    @property
    def metrics(self) -> tuple[str, ...]:
        """All that can be scored, the headline metric first."""
        names = (*self.scheme.metrics, *self.link_metrics)
        if self.scheme.sends_packets and PER in names:
            return tuple(dict.fromkeys((PER, *names)))
        return names

    @cached_property
    def link_metrics(self) -> tuple[str, ...]:
        """The metrics that cophase scores for any scheme whose frame allows it, unless the scheme has the name."""
        frame = self.frame
        names = []
        if frame.is_beamformed:
            names.append(EFFICIENCY)
        if isinstance(self.channel.observers, tuple) and frame.access != "ideal":
            names.append(ARRAY_GAIN)
        counts_errors = MESSAGE_ERRORS.intersection(self.scheme.metrics)
        if counts_errors and frame.message_symbols and not frame.sends_own_data and PER not in self.scheme.metrics:
            names += [PER, THROUGHPUT]
        if frame.access != "ideal":
            names.append(DUTY_CYCLE)
        return tuple(name for name in names if name not in self.scheme.metrics)

    @cached_property
    def learns(self) -> bool:
        """Whether a round depends on those before it, so that they must run in order."""
        return self.scheme.learns or self.frame.has_feedback

    @property
    def readings(self) -> ReadingsKeys | None:
        """The scheme's `readings`, if it has any."""
        readings = getattr(self.scheme, "readings", None)
        if isinstance(readings, ReadingsKeys):
            return readings
        return None

    @cached_property
    def live_readings(self) -> ReadingsKeys | None:
        """The scheme's `readings`, if they come from a topic."""
        if self.readings and self.readings.topic:
            return self.readings
        return None

    @property
    def period_s(self) -> float:
        """The time from the start of one block to that of the next."""
        return self.channel.block_period_s or self.busy_s(self.air_samples)

    @property
    def snapshots_a_block(self) -> float:
        """How far each block moves on in a file of links."""
        links = self.channel.links
        if links and links.period_s:
            return self.period_s / links.period_s
        return 1

    @cached_property
    def rates(self) -> Rates | None:
        """How fast oscillators and fading run on from block to block. None if nothing does."""
        channel = self.channel
        if not (channel.runs_free or channel.fading_lasts):
            return None
        common = OscillatorRates.of(channel)
        own = {sensor: OscillatorRates.of(self.of(sensor).channel) for sensor in self.overrides}
        doppler_hz = 0.0
        if channel.fading_lasts:
            doppler_hz = channel.doppler_hz
        start_phase_deg = None
        if channel.runs_free:
            start_phase_deg = channel.start_phase_deg
        return Rates(
            period_s=self.period_s,
            doppler_hz=doppler_hz,
            start_phase_deg=start_phase_deg,
            oscillators=common,
            overrides={sensor: rates for sensor, rates in own.items() if rates != common},
            mask=channel.mask,
        )

    @property
    def center_velocity_mps(self) -> Vector:
        if not self.channel.center_moves:
            return (0.0, 0.0, 0.0)
        return in_space(self.channel.center_velocity_mps or ())

    def course_at(self, block: int) -> Course:
        """The time that has passed, and the center's displacement, at the first pilot of a block."""
        return (self.course or Course()).continued(block, self.period_s, self.center_velocity_mps)

    def center_at(self, block: int | None) -> tuple[float, ...]:
        """The center's position in metres at the first pilot of a block, or when its present course began."""
        if self.course is None and not self.channel.center_moves:
            return self.channel.center
        course = self.course or Course()
        if block is not None:
            course = self.course_at(block)
        return tuple(np.add(in_space(self.channel.center), course.travelled_m).tolist())

    def replaced(self, **fields: Any) -> "Settings":
        """These settings with other fields. Unlike `model_copy`, it keeps nothing derived from the old ones."""
        return Settings(**{name: getattr(self, name) for name in Settings.model_fields} | fields)

    def with_default_slots(self, sensors: int) -> "Settings":
        """These settings with the sounding and reporting slots of a run that starts with so many sensors."""
        scheme = self.scheme.with_default_slots(sensors)
        settings = self
        if scheme is not self.scheme:
            settings = self.replaced(scheme=scheme)
        slots = 0
        if settings.frame.access == "slots":
            slots = sensors
        if slots == settings.reporting_slots:
            return settings
        return settings.replaced(reporting_slots=slots)

    @cached_property
    def radio(self) -> Radio:
        """The channel's keys that sensors and receivers are told.

        Those added after release 0.1.0 go only to the schemes that need them, so that old nodes work.
        """
        keys = (key for key, field in Radio.model_fields.items() if self.frame.feedback or ADDED not in field.metadata)
        values = {key: getattr(self.channel, key) for key in keys} | self.channel.told_snrs_db()
        if self.frame.turnaround_samples:
            values["turnaround_s"] = self.channel.turnaround_s
        if self.frame.feedback and (self.times.overhead_s or (self.channel.runs_free and self.last_slot_delay)):
            values["block_period_s"] = self.period_s  # which the frame alone does not show
        return Radio(**values | self._told_mask(senders=1))

    def radio_among(self, senders: int) -> Radio:
        """The `radio` that sensors are told, where so many senders share the sounding slots."""
        cycle = self.scheme.sounding_cycle(senders)
        if cycle == 1:
            return self.radio
        if cycle not in self._radios:
            self._radios[cycle] = self.radio.model_copy(update=self._told_mask(senders))
        return self._radios[cycle]

    @cached_property
    def _radios(self) -> dict[int, Radio]:
        """By the sounding cycle. A loop keeps its setup for as long as it is told the same object."""
        return {}

    def _told_mask(self, senders: int) -> dict[str, float]:
        """For a feedback loop: the `Radio`'s two kinds of noise, fitted to the mask at the gap between its reports."""
        heard = 1 - self.channel.feedback_loss
        if not (self.frame.feedback and heard and self.channel.mask):
            return {}
        return self.channel.told_noise(self.period_s, self.scheme.sounding_cycle(senders) / heard)

    @cached_property
    def data(self) -> dict[str, Any]:
        """The settings as JSON values. Do not change them."""
        data = self.model_dump(mode="json", exclude={name for name in BOOKKEEPING if not getattr(self, name)})
        own_keys = [key for values in self.overrides.values() for key in _within("channel", values)]
        return data | {"channel": Channel.naming_owners(data["channel"], own_keys)}

    @cached_property
    def data_json(self) -> bytes:
        """The `data` as compact JSON. It goes with every round, and a list of points can make it long."""
        return json.dumps(self.data, separators=(",", ":")).encode()

    @cached_property
    def for_nodes(self) -> dict[str, Any]:
        """The settings as nodes get them.

        A node of an earlier release refuses keys that it does not know, so later ones go only if they are set, or if
        they serve a feedback loop that is on.
        """
        scheme = self.data["scheme"]
        radio = self.radio.model_dump(mode="json")
        kept = without_added_defaults(self.scheme, scheme)
        for key in self.scheme.keys_for_the_server():
            kept.pop(key, None)
        loop = {key: scheme[key] for key in self.scheme.loop_keys()}
        if not loop:
            radio = without_added_defaults(self.radio, radio)
        if not self.channel.turnaround_s:
            radio.pop("turnaround_s", None)
        return {"scheme": kept | loop, "radio": radio}

    def for_nodes_among(self, senders: int) -> dict[str, Any]:
        """`for_nodes` with the `radio_among` so many senders."""
        if self.scheme.sounding_cycle(senders) == 1:
            return self.for_nodes
        return self.for_nodes | {"radio": self.for_nodes["radio"] | self._told_mask(senders)}

    @property
    def has_drifted(self) -> bool:
        """Whether any oscillator drifted under earlier settings."""
        return any(past.ppm or any(past.overrides.values()) for past in self.earlier_drift)

    def channels(self, sensors: Sequence[int] | None = None) -> list[Channel]:
        """The different channels that the sensors have, or some of them."""
        variants = [self, *self._overridden.values()]
        if sensors is not None:
            variants = [self.of(sensor) for sensor in sensors]
        return list({id(variant): variant.channel for variant in variants}.values())

    def effects(self, sensors: Sequence[int] | None = None) -> frozenset[str]:
        """The `Channel.effects` that any sensor, or any of some, has. Drift counts even if it has stopped."""
        effects = frozenset[str]().union(*(channel.effects() for channel in self.channels(sensors)))
        if self.has_drifted:
            return effects | {"drift"}
        return effects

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
        return np.array(list(map(_entry_of_sensor, values, sensors)), float)

    @cached_property
    def _overridden(self) -> dict[int, "Settings"]:
        variants: dict[str, Settings] = {}
        for values in self.overrides.values():
            if repr(values) not in variants:
                own = self.channel.for_one_sensor(values)
                variants[repr(values)] = _validated(assign({**self.data, "overrides": {}}, own))
        return {sensor: variants[repr(values)] for sensor, values in self.overrides.items()}

    def changed(self, values: Mapping[str, Any], sensors: Sequence[int] | None = None) -> "Settings":
        """These settings with dotted keys changed, for all sensors or some. Raises `BadInput`."""
        values = flatten(values)
        for key in values:
            if key.split(".")[0] not in ("scheme", "channel") or "." not in key:
                raise BadKey(key, f"not a setting that can change in a run; {suggest(key, self._keys())}")
        if sensors is None:
            return self._changed_for_all(values)
        return self._changed_for_some(values, sensors)

    def _changed_for_all(self, values: dict[str, Any]) -> "Settings":
        """These settings with new common values, which replace what single sensors had for those keys."""
        data = assign({**self.data, "overrides": {}}, values)
        own_keys = {key for own in self.overrides.values() for key in own}
        kept = _validated(data)._per_sensor_keys(own_keys) - values.keys()
        overrides = {}
        for sensor, own in self.overrides.items():
            overrides[sensor] = {key: value for key, value in own.items() if key in kept}
        return _with_overrides(data, overrides)

    def _changed_for_some(self, values: dict[str, Any], sensors: Sequence[int]) -> "Settings":
        allowed = self._per_sensor_keys(values)
        for key in values:
            if key not in allowed:
                remedy = suggest(key, sorted(allowed))
                raise BadKey(key, f"cannot differ between sensors; leave out `sensors`, or {remedy}")
        overrides = dict(self.overrides)
        for sensor in sensors:
            overrides[sensor] = overrides.get(sensor, {}) | values
        return _with_overrides(self.data, overrides)

    def following(self, before: "Settings", block: int, keys: Iterable[str] = ()) -> "Settings":
        """These settings as they take over from others at a block: oscillators, fading and motion go on from there.

        `keys` are the dotted keys that were set. A center that they place starts there again.
        """
        settings = self._following_drift(before, block)._following_rates(before, block)
        placing = {"channel.center_distance_m"}
        if self.channel.center_distance_m is None:
            placing.add("channel.center_position")
        return settings._following_course(before, block, is_placed=not placing.isdisjoint(keys))

    def _following_course(self, before: "Settings", block: int, *, is_placed: bool) -> "Settings":
        is_timed = any(channel.keeps_time or channel.center_moves for channel in (self.channel, before.channel))
        if not block or not (is_timed or before.course):
            return self
        same_pace = (self.period_s, self.center_velocity_mps) == (before.period_s, before.center_velocity_mps)
        if same_pace and not is_placed:
            return self
        course = before.course_at(block)
        if is_placed:
            course = Course(since_block=block, elapsed_s=course.elapsed_s)
        return _validated(self.data | {"course": course})

    def _following_rates(self, before: "Settings", block: int) -> "Settings":
        past = before.earlier_epochs
        if self.rates is None and past:
            return _validated(self.data | {"earlier_epochs": []})
        if self.rates is None or self.rates == before.rates or block == _last_change(past):
            return self
        if len(past) >= limits.DRIFT_CHANGES:
            what = "free oscillators, lasting fading and their block period"
            raise BadKey("channel", f"{what} can change {limits.DRIFT_CHANGES:,} times in a run; start a new run")
        ended = Epoch(until_block=block, rates=before.rates or Rates())
        return _validated(self.data | {"earlier_epochs": [*past, ended]})

    def _following_drift(self, before: "Settings", block: int) -> "Settings":
        past = before.earlier_drift
        if block == _last_change(past) or before._drift() == self._drift():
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
        size = self.frame.size + self.frame.antennas * self.channel.taps
        if self.frame.vector_blocks:
            blocks = _blocks_of_a_vector(self.frame, size, sensors, chosen)
        elif self.frame.feedback or self.live_readings:
            blocks = chosen or 1
        else:
            blocks = chosen or _default_blocks(size, sensors)
        culprit = "scheme"
        if blocks == chosen and blocks > 1:
            culprit = "blocks_per_round"
        for samples, limit, whose in (
            (blocks * size, limits.SAMPLES_PER_SENSOR, "each sensor"),
            (blocks * size * sensors, limits.SAMPLES_PER_ROUND, f"{sensors} sensors"),
        ):
            if samples > limit:
                raise BadKey(
                    culprit,
                    f"a round would take {samples:,} samples for {whose}, and the limit is {limit:,}; "
                    "use fewer or shorter blocks",
                )
        return blocks

    def _keys(self) -> list[str]:
        return [f"{section}.{key}" for section in ("scheme", "channel") for key in self.data[section]]

    def _per_sensor_keys(self, wanted: Iterable[str]) -> set[str]:
        """The dotted keys that can differ between sensors. Effects are imported only if a `wanted` key is lacking."""
        keys = {f"scheme.{key}" for key in self.scheme.per_sensor}
        keys |= {f"channel.{key}" for key in Channel.per_sensor}
        if keys.issuperset(wanted):
            return keys
        return keys | {f"channel.{key}" for key in Channel.per_sensor_keys()}


def _default_blocks(block_samples: int, sensors: int) -> int:
    """The largest power of two that keeps a round within the default sizes, and at least 1."""
    fitting = min(_DEFAULT_SENSOR_SAMPLES // block_samples, _DEFAULT_ROUND_SAMPLES // (block_samples * sensors))
    blocks = max(1, min(fitting, _MOST_DEFAULT_BLOCKS))
    return 1 << (blocks.bit_length() - 1)


def _blocks_of_a_vector(frame: Frame, block_samples: int, sensors: int, chosen: int | None) -> int:
    """A round holds one vector of a user. Without a model to update, it may hold only a part."""
    if frame.model_values:
        return frame.vector_blocks
    fitting = min(limits.SAMPLES_PER_SENSOR, limits.SAMPLES_PER_ROUND // sensors) // block_samples
    return min(chosen or max(fitting, 1), frame.vector_blocks)


def _entry_of_sensor(value: Any, sensor: int) -> Any:
    """A sensor's entry of a list, which repeats, or the one value that holds for all."""
    if isinstance(value, tuple):
        return value[sensor % len(value)]
    return value


def _validated(data: dict[str, Any]) -> Settings:
    try:
        return Settings.model_validate(data)
    except ValidationError as error:
        raise BadInput(explain(error, data)) from None


def _with_overrides(data: dict[str, Any], overrides: dict[int, dict[str, Any]]) -> Settings:
    settings = _validated({**data, "overrides": {sensor: own for sensor, own in overrides.items() if own}})
    settings.of(0)  # validates the overrides
    return settings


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
    if kind and isinstance(scheme, dict):
        old_kind = canonical(scheme.get("kind", DEFAULT_KIND))
        if kind != old_kind:
            result["scheme"] = carried_over(scheme, old_kind, kind, _within("scheme", values))
    channel = result.get("channel")
    if isinstance(channel, dict):
        result["channel"] = _without_outdated_defaults(channel, _within("channel", values))
    for key, value in values.items():
        _set(result, key, value)
    return result


def _set(data: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key in place, and make the sections that it lacks."""
    *path, name = key.split(".")
    section = data
    for part in path:
        if section.get(part) is None:
            section[part] = {}
        section = section[part]
        if not isinstance(section, dict):
            raise BadKey(key, f"'{part}' holds a value, not keys; set it whole")
    section[name] = value


def _within(section: str, values: Mapping[str, Any]) -> dict[str, Any]:
    return {key.partition(".")[2]: value for key, value in values.items() if key.startswith(f"{section}.")}


def _without_outdated_defaults(channel: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """The channel without the keys that are at an old preset's defaults, which would overrule the new preset.

    Stored settings have such keys, as they have every default written out. The same goes for SNRs at their defaults,
    which would be refused beside a new `tx_power_dbm`.
    """
    old = oscillator_defaults(channel)
    new = oscillator_defaults(channel | changes)
    outdated = {key for key in old if channel.get(key) == old[key] and old[key] != new[key]}
    if changes.get("tx_power_dbm") is not None:
        outdated |= {key for key in SNR_KEYS if channel.get(key) == default_of(Channel, key)}
    return {key: value for key, value in channel.items() if key not in outdated}
