"""Warnings about keys that are set in vain. Each key declares what it needs, with the marks of `config.needs`."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from cophase_core.config.needs import EACH_SENSOR, RADIO, DefaultFrom, Needs, runs_plugin
from cophase_core.config.scenario import Scenario
from cophase_core.config.settings import Settings
from cophase_core.files.report import counted
from cophase_core.model import Model, default_of
from cophase_core.text import in_words

_LOWEST_CARRIER_HZ = 8300
"""Where the allocation of the radio spectrum begins."""
_HIGHEST_CARRIER_GHZ = 100
"""A larger number is more likely meant in MHz."""


class Use(NamedTuple):
    """What becomes of one key under one set of settings."""

    key: str
    value: Any
    is_set: bool
    """Whether the value differs from the default."""
    why_idle: str
    """The words that follow "has no effect", or none if it has one."""
    sensors: int | None
    """For a list with an entry for each sensor: the number of entries that are ever used."""


def key_uses(scenario: Scenario, stages: Iterable[Settings], sensors: int = 0) -> Iterator[Use]:
    """The use of each marked key in each stage, and by each sensor with values of its own.

    A live run may have come to more `sensors` than its scenario starts.
    """
    most = max(sensors, scenario.most_sensors)
    for stage in stages:
        common = {use.key: use for use in _uses(stage, scenario.sensors, most)}
        yield from common.values()
        variants = {id(stage.of(sensor)): sensor for sensor in stage.overrides}
        for sensor in variants.values():
            for use in _uses(stage.of(sensor), scenario.sensors, most):
                if use.key in stage.overrides[sensor] or use.key not in common:
                    yield use
                else:  # its value may follow from one of the sensor's own
                    yield use._replace(is_set=common[use.key].is_set)


def _uses(settings: Settings, starting: int, most: int) -> Iterator[Use]:
    for section in _sections(settings):
        yield from _section_uses(section, settings, starting, most)


class _Section(NamedTuple):
    """Some keys of a scenario's section, with the conditions that all of them need."""

    name: str
    keys: Model
    needs: tuple[Needs, ...] = ()


def _sections(settings: Settings) -> Iterator[_Section]:
    yield _Section("channel", settings.channel)
    for plugged in settings.channel.plugged.effects:
        is_on = Needs(f"while the effect `{plugged.name}` is off", lambda effect, _: effect.is_on)
        yield _Section("channel", plugged.effect, (RADIO, is_on))
    yield _Section("scheme", settings.scheme)


def _section_uses(section: _Section, settings: Settings, starting: int, most: int) -> Iterator[Use]:
    name, keys, needs = section
    is_unknown = name == "scheme" and runs_plugin(settings)
    for key, field in type(keys).model_fields.items():
        marks = [*needs, *field.metadata]
        value = getattr(keys, key)
        if is_unknown:
            yield Use(f"{name}.{key}", value, is_set=False, why_idle="", sensors=None)
            continue
        unmet = (mark.otherwise for mark in marks if isinstance(mark, Needs) and not mark.holds(keys, settings))
        defaults = [mark.value(keys, starting) for mark in marks if isinstance(mark, DefaultFrom)]
        sensors = None
        if EACH_SENSOR in marks and isinstance(value, tuple):
            sensors = most
        yield Use(
            f"{name}.{key}",
            value,
            is_set=value not in (default_of(type(keys), key), *defaults),
            why_idle=next(unmet, ""),
            sensors=sensors,
        )


def idle_warnings(uses: Iterable[Use]) -> list[str]:
    """The keys that are set and have no effect in any of their uses, and the lists that are too long for all."""
    reasons: dict[str, dict[str, None]] = {}
    effective: set[str] = set()
    lists: dict[tuple[str, tuple[Any, ...]], int] = {}
    for use in uses:
        if not use.why_idle:
            effective.add(use.key)
        elif use.is_set:
            reasons.setdefault(use.key, {})[use.why_idle] = None
        if use.sensors and not use.why_idle:
            lists[use.key, use.value] = max(use.sensors, lists.get((use.key, use.value), 0))
    keys_by_reason: dict[str, list[str]] = {}
    for key, own in reasons.items():
        if key not in effective:
            keys_by_reason.setdefault(", nor ".join(own), []).append(key)
    found = [_no_effect(keys, reason) for reason, keys in keys_by_reason.items()]
    found += [_too_long(key, entries, sensors) for (key, entries), sensors in lists.items() if len(entries) > sensors]
    return list(dict.fromkeys(found))


def _no_effect(keys: list[str], reason: str) -> str:
    if len(keys) == 1:
        return f"{keys[0]} has no effect {reason}"
    return f"{in_words(keys)} have no effect {reason}"


def _too_long(key: str, entries: tuple[Any, ...], sensors: int) -> str:
    spare = len(entries) - sensors
    unused = "the last has"
    if spare > 1:
        unused = f"the last {spare:,} have"
    text = f"{key} has {len(entries):,} entries for {counted(sensors, 'sensor')}, so {unused} no effect"
    if spare <= sensors and all(isinstance(entry, float) and entry.is_integer() for entry in entries):
        text += "; a decimal comma would split a number in two"
    return text


def doubtful_carrier(settings: Settings) -> list[str]:
    """A warning if `carrier_hz` cannot be meant in Hz."""
    carrier_hz = settings.channel.carrier_hz
    symbol_rate_hz = 1 / settings.channel.symbol_period_s
    if carrier_hz < _LOWEST_CARRIER_HZ:
        problem = "is below any radio band"
    elif carrier_hz < symbol_rate_hz / 2:
        problem = f"cannot carry the {symbol_rate_hz:,.0f} symbols a second of channel.symbol_period_s"
    else:
        return []
    text = f"channel.carrier_hz is in Hz, and {carrier_hz:g} Hz {problem}"
    if 1e-3 <= carrier_hz <= _HIGHEST_CARRIER_GHZ:
        text += f"; {carrier_hz:g} GHz is written {carrier_hz:g}e9"
    elif _HIGHEST_CARRIER_GHZ < carrier_hz <= 1000 * _HIGHEST_CARRIER_GHZ:
        text += f"; {carrier_hz:g} MHz is written {carrier_hz:g}e6"
    return [text]
