"""What a closed form covers, and the one check that hides it elsewhere.

A form lists the keys that it covers, or that have no effect on it, each with a condition. Every
other key must be at its default. So a key that is added later hides the form until it is listed.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from cophase_core.config.settings import Settings
from cophase_core.model import Model, default_of

Condition = Callable[[Settings], bool]
"""Whether a key's value is covered, given the settings as they hold for one sensor."""
Keys = Mapping[str, Condition]
"""By dotted key, or by the name of a section of `Settings` that is not a model, such as `earlier_drift`."""
Formula = Callable[[Settings, tuple[int, ...]], Mapping[str, float]]


def always(_: Settings) -> bool:
    return True


def any_value(section: str, *names: str) -> dict[str, Condition]:
    return {f"{section}.{name}": always for name in names}


def one_of(key: str, *values: object) -> dict[str, Condition]:
    section, name = key.split(".")
    return {key: lambda settings: getattr(getattr(settings, section), name) in values}


def either(keys: Keys, condition: Condition) -> dict[str, Condition]:
    """The same keys, each also covered wherever the condition holds."""

    def widened(own: Condition) -> Condition:
        return lambda settings: condition(settings) or own(settings)

    return {key: widened(own) for key, own in keys.items()}


PLAIN_CHANNEL: Keys = {
    **any_value("channel", "data_snr_db", "pilot_snr_db"),
    **one_of("channel.fading", "rayleigh"),
    **one_of("channel.taps", 1),
    **one_of("channel.doppler_hz", 0),
    **one_of("channel.cfo_ppm", 0),
    **one_of("channel.drift_ppm", 0),
    **one_of("channel.phase_noise_hz", 0),
    **one_of("channel.calibration_error_deg", 0),
    **one_of("channel.calibration_error_db", 0),
    **one_of("channel.positions", None),
    **one_of("channel.interferer", "none"),
    "channel.gain_db": lambda s: not (any(gains) if isinstance(gains := s.channel.gain_db, tuple) else gains),
    "earlier_drift": lambda s: not s.has_drifted,
    **one_of("channel.oscillators", "aligned"),
    **one_of("channel.fading_redraw", "block"),
    **one_of("channel.timing_offset", None, 0),
    **one_of("channel.pa_backoff_db", None),
    **one_of("channel.adc_bits", None),
    # Each of these acts only through a key above. A form that widens that key must allow for them.
    **any_value("channel", "rician_k", "nakagami_m", "phase_spread_deg"),
    **any_value("channel", "carrier_hz", "symbol_period_s", "cfo_redraw"),
    **any_value("channel", "center_position", "path_loss_exponent", "reference_distance_m"),
    **any_value("channel", "interferer_inr_db", "interferer_duty", "interferer_offset_hz"),
    **any_value("channel", "start_phase_deg", "wander_ppb", "block_period_s", "rolloff"),
    **any_value("channel", "pa_smoothness", "adc_backoff_db"),
    "earlier_epochs": always,
    "reporting_slots": always,
    # These act only through `scheme.sync`.
    **any_value("channel", "feedback_delay_rounds", "feedback_loss"),
    **any_value("scheme", "sounding_symbols", "sounding_slots", "feedback_bits", "step_deg"),
}
"""Flat, equal Rayleigh links with perfect radios and no interferer."""

ANY_CHANNEL: Keys = dict.fromkeys(PLAIN_CHANNEL, always)
"""For a form on which none of the channel keys above has an effect."""


@dataclass(frozen=True)
class ClosedForm:
    """A formula with the settings for which it holds."""

    formula: Formula
    """It may still give nothing, as where it would take too long."""
    covers: Keys
    per_sensor: frozenset[str] = frozenset()
    """The keys among those that may differ between sensors."""

    def uncovered(self, settings: Settings, sensors: tuple[int, ...]) -> list[str]:
        return uncovered(settings, sensors, self.covers, self.per_sensor)


class Theory:
    """The closed forms of a built-in scheme. Calling it gives the values of those that cover the settings."""

    def __init__(self, *forms: ClosedForm) -> None:
        self.forms = forms

    def __call__(self, settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
        covering = [form for form in self.forms if sensors and not form.uncovered(settings, sensors)]
        return {name: value for form in covering for name, value in form.formula(settings, sensors).items()}


def uncovered(
    settings: Settings, sensors: tuple[int, ...], covers: Keys, per_sensor: frozenset[str] = frozenset()
) -> list[str]:
    """The keys that, for any of these sensors, have a value that is not covered."""
    faults: dict[str, None] = {}
    common = {key: value for key, value, _ in _entries(settings)}
    for own in {id(own): own for own in map(settings.of, sensors)}.values():
        for key, value, at_default in _entries(own):
            covered = covers[key](own) if key in covers else at_default
            if not covered or (value != common[key] and key not in per_sensor):
                faults[key] = None
    return list(faults)


def _entries(settings: Settings) -> Iterator[tuple[str, Any, bool]]:
    """Each key but the scheme's name and the overrides, with its value and whether that is the default."""
    for section in type(settings).model_fields:
        if isinstance(content := getattr(settings, section), Model):
            names = (name for name in type(content).model_fields if (section, name) != ("scheme", "kind"))
            yield from ((f"{section}.{name}", *_value(content, name)) for name in names)
        elif section != "overrides":
            yield section, *_value(settings, section)


def _value(model: Model, name: str) -> tuple[Any, bool]:
    value = getattr(model, name)
    return value, value == default_of(type(model), name)
