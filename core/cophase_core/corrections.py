"""Results that an earlier cophase got wrong, so that what it stored can be told from what today's gives."""

from collections.abc import Callable, Iterable, Mapping
from typing import Literal, NamedTuple

from cophase_core.config.commands import Misbehaviour
from cophase_core.config.settings import Settings
from cophase_core.dsp.constellations import constellation
from cophase_core.dsp.phase_model import FEWEST_FILTERS, filters_for
from cophase_core.files.report import FileReport
from cophase_core.schemes.aircomp import Aircomp
from cophase_core.schemes.cophasing import Cophased
from cophase_core.schemes.ofdm import Ofdm
from cophase_core.schemes.sensing import MICROPHONES, Sensing
from cophase_core.schemes.sync import synchronised
from cophase_core.schemes.tracking import tracks_frequency

REVISION = 2
"""Of the models and the receivers. It rises with each release that corrects a result; 0.1.0 had 0, and 0.2.0 had 1."""

Faults = Mapping[int, Misbehaviour]


class Correction(NamedTuple):
    """One kind of wrong result that was mended."""

    revision: int
    """The first that has it."""
    name: str
    text: str
    applies: Callable[[Settings, Faults], bool]
    changes: Literal["transmission", "reception", "summary"] = "reception"
    """What differs in a replay: also the sensors' energies, only what the center makes of a round, or no round."""
    applies_among: Callable[[Settings, int], bool] = lambda _settings, _senders: True
    """A further condition, on the number of senders."""


def corrections_since(revision: int, settings: Settings, faults: Faults, senders: int = 1) -> list[Correction]:
    """Those that a revision lacked and that can change a result with these settings, faults and senders."""
    later = (correction for correction in _CORRECTIONS if correction.revision > revision)
    return [c for c in later if c.applies(settings, faults) and c.applies_among(settings, senders)]


def file_corrections_since(revision: int, reports: Iterable[FileReport]) -> list[Correction]:
    """Those that a revision lacked and that can change what is read from the files of these reports."""
    names = {report.correction for report in reports}
    return [c for c in FILE_CORRECTIONS if c.revision > revision and c.name in names]


def _has_own(settings: Settings, *keys: str) -> bool:
    return any(key in own for own in settings.overrides.values() for key in keys)


def _link_budget(settings: Settings, _: Faults) -> bool:
    scheme = settings.scheme
    unequal = "gains" in settings.effects() or _has_own(settings, "channel.data_snr_db")
    if isinstance(scheme, Sensing):
        by_level = scheme.reporting == "over_the_air" and scheme.fusion not in ("majority", "optimal")
        return unequal and (by_level or scheme.has_empty_slots)
    if scheme.kind == "zero_feedback":
        return unequal or _has_own(settings, "channel.cfo_ppm")
    return unequal and scheme.kind in ("tdma", "ustm")


def _genie(settings: Settings, faults: Faults) -> bool:
    scheme = settings.scheme
    if not (isinstance(scheme, Cophased) and scheme.needs_truth):
        return False
    changing = scheme.cfo_tracking or bool(settings.effects() & {"doppler", "cfo", "drift", "phase_noise"})
    return changing or any(fault.fault == "invert" for fault in faults.values())


def _tdma_offsets(settings: Settings, _: Faults) -> bool:
    return settings.frame.reveals == "offsets" and bool(settings.effects() & {"cfo", "drift"})


def _ofdm_echoes(settings: Settings, _: Faults) -> bool:
    return isinstance(settings.scheme, Ofdm) and settings.channel.taps > settings.scheme.cyclic_prefix + 1


def _own_false_alarms(settings: Settings, _: Faults) -> bool:
    fixed = isinstance(settings.scheme, Sensing) and settings.scheme.fixed_false_alarm and settings.scheme.learns
    return fixed and _has_own(settings, "scheme.false_alarm", "scheme.p_false")


def _optimal_links(settings: Settings, _: Faults) -> bool:
    scheme = settings.scheme
    channel = settings.channel
    if not isinstance(scheme, Sensing) or not scheme.needs_truth or scheme.reporting == "ideal":
        return False
    bursts = scheme.reporting == "slots" and channel.interferer != "none" and channel.interferer_duty < 1
    return bursts or "drift" in settings.effects()


def _has_table(settings: Settings, _: Faults) -> bool:
    return isinstance(settings.scheme, Sensing) and settings.scheme.readings is not None


def _has_recording(settings: Settings, _: Faults) -> bool:
    return isinstance(settings.scheme, Sensing) and settings.scheme.primary not in MICROPHONES


def _has_positions(settings: Settings, _: Faults) -> bool:
    return isinstance(settings.channel.positions, str)


FILE_CORRECTIONS = (
    Correction(
        1,
        "tables",
        "readings are now sorted by time, and headers and summary rows are told from data",
        _has_table,
        "transmission",
    ),
    Correction(
        1,
        "recordings",
        "unsigned samples are now centred, and only the chosen recording's samples read",
        _has_recording,
        "transmission",
    ),
    Correction(
        1, "positions", "tables of positions now count with their units and heights", _has_positions, "transmission"
    ),
)
"""Whether one of these changes a result depends on the file as well, so its `FileReport` says."""


def _drift(settings: Settings, _: Faults) -> bool:
    """Revision 0 kept no earlier drift, so its settings show this only through `Settings.following`."""
    return bool(settings.earlier_drift)


def _costs(settings: Settings, _: Faults) -> bool:
    return isinstance(settings.scheme, Sensing) and not settings.scheme.cost_miss == settings.scheme.cost_false == 1


def _slots_in_time(settings: Settings, _: Faults) -> bool:
    """A loop on free oscillators counts too, as it starts anew when slots change the block period."""
    moving = settings.effects() & {"doppler", "cfo", "drift", "phase_noise"}
    wandering = settings.channel.wander_ppb or _has_own(settings, "channel.wander_ppb")
    free = settings.channel.runs_free and (wandering or settings.frame.feedback)
    tracks = tracks_frequency(settings.scheme)
    return settings.frame.access == "slots" and bool(moving or free or tracks)


def _slots_in_air_time(settings: Settings, _: Faults) -> bool:
    return settings.frame.access == "slots" and settings.frame.message_symbols > 0


def _has_bank(settings: Settings, _: Faults) -> bool:
    scheme = synchronised(settings.scheme)
    return scheme is not None and scheme.sync == "calibrated" and settings.channel.feedback_loss < 1


def _needs_more_filters(settings: Settings, senders: int) -> bool:
    scheme = synchronised(settings.scheme)
    assert scheme
    return filters_for(scheme.report_gap(senders, settings.channel.feedback_loss)) > FEWEST_FILTERS


def _own_data(settings: Settings, _: Faults) -> bool:
    frame = settings.frame
    if not frame.is_beamformed:
        return False
    return frame.own_data is not None or (not frame.message_symbols and (not frame.observed or frame.samples_up > 2))


def _own_alphabet(settings: Settings, _: Faults) -> bool:
    scheme = settings.scheme
    return isinstance(scheme, Cophased) and settings.frame.alphabet != constellation(scheme.constellation).size


def _geometric_mean(settings: Settings, _: Faults) -> bool:
    scheme = settings.scheme
    return isinstance(scheme, Aircomp) and scheme.function == "geometric_mean" and scheme.reporting != "ideal"


_CORRECTIONS = (
    Correction(1, "link budget", "receivers now allow for gains, positions and each sensor's own SNR", _link_budget),
    Correction(1, "genie", "the genie receiver now knows the true gain of every sample, not only the first", _genie),
    Correction(1, "TDMA offsets", "the TDMA receiver now corrects frequency offsets, as its paper does", _tdma_offsets),
    Correction(1, "OFDM echoes", "echoes longer than the prefix now reach a block's first OFDM symbol", _ofdm_echoes),
    Correction(1, "own false alarms", "fixed_false_alarm now takes each sensor's own rate", _own_false_alarms),
    Correction(
        1, "costs", "costs no longer count as errors in the energy a bit and the risk's interval", _costs, "summary"
    ),
    Correction(
        1, "optimal links", "`optimal` now follows drift, and allows for bursts of interference", _optimal_links
    ),
    Correction(1, "drift", "offsets no longer jump when `set` changes channel.drift_ppm", _drift, "summary"),
    Correction(
        2,
        "reporting slots",
        "each reporting slot now comes after the one before it, and oscillators and fading move on meanwhile",
        _slots_in_time,
        "transmission",
    ),
    Correction(2, "air time", "the goodput now counts the air time of every slot", _slots_in_air_time, "summary"),
    Correction(
        2,
        "rare reports",
        "`calibrated` now has enough filters to lock when a sensor hears a report only once in many blocks",
        _has_bank,
        "transmission",
        _needs_more_filters,
    ),
    Correction(
        2, "own data", "the efficiency of sensors that send their own data now follows from their weights", _own_data
    ),
    Correction(
        2, "own alphabet", "a plug-in's `ber` now counts the bits of its message, not of the points", _own_alphabet
    ),
    Correction(
        2,
        "geometric mean",
        "the interval of a geometric mean's error now allows for rare, large errors",
        _geometric_mean,
        "summary",
    ),
)
