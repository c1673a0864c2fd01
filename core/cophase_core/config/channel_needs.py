"""The conditions that keys of the `channel` section need to have an effect. Each key names its own in channel.py."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from cophase_core.config.effects.built_in import BUILT_IN
from cophase_core.config.needs import RADIO, Needs, runs_plugin
from cophase_core.metrics import DUTY_CYCLE, THROUGHPUT

if TYPE_CHECKING:
    from cophase_core.config.channel import Channel
    from cophase_core.config.settings import Settings


def _unless_read(otherwise: str, holds: Callable[["Channel", "Settings"], object]) -> Needs:
    """A condition for a key that a plug-in can read, in the `Radio` or in the link budget."""
    return Needs(otherwise, lambda channel, settings: holds(channel, settings) or runs_plugin(settings))


def or_budget(needs: Needs) -> Needs:
    """A condition that is waived for a key from which `tx_power_dbm` derives the SNRs."""
    return Needs(needs.otherwise, lambda channel, settings: channel.has_budget or needs.holds(channel, settings))


def has_offsets(settings: "Settings") -> bool:
    """Whether any carrier is off its frequency."""
    channel = settings.channel
    names = settings.effects()
    is_off_frequency = any(effect.is_frequency_offset and effect.name in names for effect in BUILT_IN)
    return is_off_frequency or bool(channel.runs_free and channel.wander_ppb)


def _has_phase_noise(channel: "Channel") -> bool:
    return channel.phase_noise_hz > 0 or channel.mask is not None


def _has_filter(settings: "Settings") -> bool:
    """Whether a loop tunes a Kalman filter by the oscillators' noise, as it does even on `aligned` ones."""
    channel = settings.channel
    is_calibrated = getattr(settings.scheme, "sync", None) == "calibrated" and settings.scheme.adds_up_in_the_air
    return is_calibrated and bool(channel.phase_noise_hz or channel.wander_ppb)


def _uses_carrier(channel: "Channel", settings: "Settings") -> bool:
    has_preset_linewidth = channel.oscillators not in ("aligned", "free") and channel.phase_noise_hz > 0
    has_scaled_mask = channel.mask and (channel.mask_carrier_hz or not channel.phase_noise_mask)
    scales_noise = bool(has_preset_linewidth or has_scaled_mask)
    tunes_filter = channel.wander_ppb > 0 and _has_filter(settings)
    has_wavelength = channel.is_geometric or channel.observers is not None
    return channel.has_budget or has_wavelength or has_offsets(settings) or scales_noise or tunes_filter


def _uses_block_period(channel: "Channel", settings: "Settings") -> bool:
    phases_move = channel.runs_free and (has_offsets(settings) or _has_phase_noise(channel))
    links_move = (channel.fading_lasts and channel.doppler_hz > 0) or channel.keeps_time
    return DUTY_CYCLE in settings.link_metrics or phases_move or links_move or _has_filter(settings)


def _uses_symbol_period(channel: "Channel", settings: "Settings") -> bool:
    tone_turns = channel.interferer == "tone" and channel.interferer_offset_hz != 0 and _hears_several(settings)
    return _bills_symbols(channel, settings) or tone_turns or _links_change(channel, settings) or _has_filter(settings)


def _links_change(channel: "Channel", settings: "Settings") -> bool:
    """Whether a link or a carrier changes from sample to sample."""
    return has_offsets(settings) or _has_phase_noise(channel) or channel.doppler_hz > 0 or channel.keeps_time


def _feels_turnaround(channel: "Channel", settings: "Settings") -> bool:
    """Whether it lengthens the block, costs energy, or puts off the uplink while something moves on."""
    if not (channel.block_period_s and channel.turnaround_s) or channel.has_budget:
        return True
    is_predicted = getattr(settings.scheme, "cfo_tracking", False) or settings.frame.feedback
    moves_on = _links_change(channel, settings) or is_predicted or channel.plugged.on() or channel.interferer == "tone"
    return bool(settings.frame.turnaround_samples and moves_on)


def _bills_symbols(channel: "Channel", settings: "Settings") -> bool:
    """Whether the length of a symbol enters the SNRs, the throughput or the duty cycle."""
    has_other_times = bool(channel.block_period_s or settings.times.overhead_s)
    return channel.has_budget or THROUGHPUT in settings.link_metrics or has_other_times


def _hears_several(settings: "Settings") -> bool:
    return settings.frame.samples_up > 1 or settings.frame.sounding_slots > 0


def _takes_time(settings: "Settings") -> bool:
    return settings.frame.air_samples > 1 or settings.frame.access == "slots"


def locates_primary(settings: "Settings") -> bool:
    """Whether what the sensors observe depends on where they stand."""
    return bool(settings.frame.source == "spectrum" and getattr(settings.scheme, "primary_position", None))


def _uses_positions(channel: "Channel", settings: "Settings") -> bool:
    return bool(RADIO.holds(channel, settings) or locates_primary(settings))


def _uses_geometry(channel: "Channel", settings: "Settings") -> bool:
    """False where links from a file leave nothing that depends on the lengths of paths."""
    return bool(channel.fading != "file" or channel.observers or locates_primary(settings))


def _uses_distances(channel: "Channel", settings: "Settings") -> bool:
    is_correlated = channel.shadowing_db and channel.shadowing_distance_m and RADIO.holds(channel, settings)
    return bool(channel.uses_lengths or is_correlated or channel.observers)


def _is_between_symbols(channel: "Channel", _: "Settings") -> bool:
    may_hold_paths = channel.fading == "file" and channel.links and channel.links.axes is None
    return bool(np.any(np.mod(channel.timing_offset or 0, 1)) or may_hold_paths)


LINK = _unless_read(RADIO.otherwise, RADIO.holds)
PILOTS = _unless_read("where the sensors hear no pilots", lambda _, settings: settings.frame.samples_down)
LISTENING = _unless_read("where the sensors never listen", lambda _, settings: settings.times.turnarounds_s)
TURNAROUND = _unless_read(
    "within a fixed `block_period_s`, unless it costs joules or the links change during it", _feels_turnaround
)
FEEDBACK = Needs("without feedback, such as that of scheme.sync", lambda _, settings: settings.frame.has_feedback)

CARRIER = _unless_read("on the metrics without `cfo_ppm`, `drift_ppm` or free oscillators that wander", _uses_carrier)
SYMBOL_PERIOD = _unless_read(
    "on the metrics without frequency offsets, `phase_noise_hz` or `doppler_hz`", _uses_symbol_period
)
BLOCK_PERIOD = _unless_read(
    "without free oscillators that move, or `doppler_hz` with `fading_redraw: never`", _uses_block_period
)
FREE = Needs("on `aligned` oscillators, only on free ones", lambda channel, _: channel.runs_free)
WANDER = Needs(FREE.otherwise, lambda channel, settings: channel.runs_free or _has_filter(settings))
OFFSETS = Needs("without `cfo_ppm`", lambda channel, _: channel.cfo_ppm)
TIME_TO_TURN = _unless_read(
    "on `aligned` oscillators in blocks of one sample", lambda channel, s: channel.runs_free or _takes_time(s)
)
TIME_TO_FADE = Needs(
    "in blocks of one sample without `fading_redraw: never`", lambda channel, s: channel.fading_lasts or _takes_time(s)
)

DIRECT_PATH = Needs(
    "without a direct path, as in `fading: rician` or `none`", lambda channel, _: channel.has_direct_path
)
PATHS = _unless_read(RADIO.otherwise, _uses_positions)
PATH_LOSS = _unless_read("with a `path_loss_exponent` of 0", lambda channel, _: channel.path_loss_exponent)
_NO_LENGTHS = f"{PATH_LOSS.otherwise}, or with links from a file"
LENGTHS = _unless_read(_NO_LENGTHS, lambda channel, _: channel.uses_lengths)
DISTANCES = _unless_read(_NO_LENGTHS, _uses_distances)
DRAWN_LINKS = _unless_read("with `fading: file`, whose links hold their own path loss", _uses_geometry)
NO_CENTER_DISTANCE = Needs("beside `center_distance_m`", lambda channel, _: channel.center_distance_m is None)
SHADOWING = Needs("without `shadowing_db`", lambda channel, _: channel.shadowing_db)
INTERFERER = Needs("without an `interferer`", lambda channel, _: channel.interferer != "none")
SEVERAL_SAMPLES = Needs("where a sensor sends one sample a block", lambda _, settings: _hears_several(settings))
BETWEEN_SYMBOLS = Needs("without a `timing_offset` of a fraction of a symbol", _is_between_symbols)
