"""Settings that are valid, but will not do what a user expects of them."""

import logging
from collections.abc import Iterable, Iterator
from itertools import chain

from cophase.scenario.idle_keys import doubtful_carrier, idle_warnings, key_uses
from cophase.scenario.sync_cautions import never_synchronised, unlocked
from cophase_channel.air.mean_gains import typical_channel
from cophase_channel.sources import Sources
from cophase_core.config.commands import Fault, Set, Step
from cophase_core.config.file_keys import is_reached
from cophase_core.config.receive_filter import aliasing
from cophase_core.config.scenario import Scenario
from cophase_core.config.settings import Settings
from cophase_core.files.report import FileReport
from cophase_core.schemes.sensing import Sensing
from cophase_core.text import printable
from cophase_fusion.metrics.extra import never_measured

log = logging.getLogger("cophase.scenario")

_MOST_EVENTS = 5
_FEWEST_CONVERTED = 16


def cautions(scenario: Scenario, *, of_idle_keys: bool = True) -> list[str]:
    """The warnings for a scenario as it starts, and as its events change it."""
    stages = list(scripted_settings(scenario))
    everyone = range(scenario.most_sensors)
    found = _file_warnings(scenario) + _unreached_events(scenario, stages) + held_for_ever(scenario)
    found += idle_warnings(key_uses(scenario, stages)) if of_idle_keys else []
    found += never_measured(scenario.extra_metrics, stages)
    for settings in stages:
        typical = typical_channel(settings, range(scenario.sensors), scenario.inputs)
        found += settings.scheme.cautions(typical)
        found += doubtful_carrier(settings)
        found += unlocked(settings, typical, scenario)
        found += _short_gain_control(settings, scenario.sensors)
        found += _overlapping_slots(settings)
        found += aliasing(settings, everyone, (scenario.rounds or 0) * scenario.round_blocks(settings))
        found += _repeated_pilots(settings) + _unheard_faults(settings, scenario)
    return list(dict.fromkeys(found + never_synchronised(stages)))


def _file_warnings(scenario: Scenario) -> list[str]:
    return [*scenario.inputs.warnings, *(text for report in scenario_reports(scenario) for text in report.warnings)]


def log_cautions(scenario: Scenario) -> list[str]:
    """Log what `cophase validate` would print, and return the warnings."""
    warnings = cautions(scenario)
    log_findings([report.summary for report in scenario_reports(scenario)], warnings)
    return warnings


def log_findings(file_summaries: Iterable[str], warnings: Iterable[str]) -> None:
    """For the Python API, which prints nothing itself. Python shows a logger's warnings unless told otherwise."""
    for text in file_summaries:
        log.info("read %s", printable(text))
    for text in warnings:
        log.warning("%s", printable(text))


def scenario_reports(scenario: Scenario) -> list[FileReport]:
    """How the files were read that the scenario uses, at its start or after an event."""
    sources = Sources(scenario.inputs)
    found = (sources.reports(settings, scenario.sensors) for settings in scripted_settings(scenario))
    return list(dict.fromkeys(chain.from_iterable(found)))


def baseline(scenario: Scenario) -> str | None:
    """What a run on the user's data should beat, under the settings that it starts with."""
    settings = next(scripted_settings(scenario))
    return Sources(scenario.inputs).of(settings).baseline(settings)


def scripted_settings(scenario: Scenario) -> Iterator[Settings]:
    """Each set of settings that the scenario's own events put in force for at least a round."""
    settings, since = scenario.settings, 0
    for event in sorted(scenario.events, key=lambda event: event.at_round or 0):
        round = event.at_round or 0
        if isinstance(event, Set) and is_reached(round, scenario.rounds):
            if round > since:
                yield settings
            settings, since = settings.changed(event.values, event.sensors).with_default_slots(scenario.sensors), round
    yield settings


def _short_gain_control(settings: Settings, sensors: int) -> list[str]:
    frame = settings.frame
    samples = frame.samples_up * (sensors if frame.access == "slots" else frame.antennas)
    if settings.channel.adc_bits is None or frame.access == "ideal" or samples >= _FEWEST_CONVERTED:
        return []
    return [
        f"the converter's full scale follows each block, and a block has only {samples} sample{'s' * (samples > 1)}, "
        "so their size passes almost unrounded; results with channel.adc_bits are optimistic here"
    ]


def _overlapping_slots(settings: Settings) -> list[str]:
    air_time_s = settings.air_time_s
    if settings.period_s >= air_time_s * (1 - 1e-9):
        return []
    return [
        f"a block with its {settings.reporting_slots:,} reporting slots takes {air_time_s:.9g} s, which is more than "
        f"channel.block_period_s, {settings.period_s:.9g}; here the blocks overlap without harm. A real link needs "
        "a period that holds them all"
    ]


def _unreached_events(scenario: Scenario, stages: list[Settings]) -> list[str]:
    """A run ends after `rounds`, or with its table of readings."""
    rounds, remedy, sources = scenario.rounds, "raise `rounds`", Sources(scenario.inputs)
    scripted = stages if scenario.events else []
    lengths = [sources.of(settings).length(settings) for settings in scripted]
    if lengths and lengths[0] is not None:
        sizes = [scenario.round_blocks(settings) for settings in scripted]
        filled = -(-lengths[0] // sizes[0])
        is_changed = any(isinstance(event, Set) and 0 < (event.at_round or 0) <= filled for event in scenario.events)
        is_certain = not is_changed or len(set(zip(lengths, sizes, strict=True))) == 1
        if is_certain and is_reached(filled, rounds):
            rounds, remedy = filled, "lower `blocks_per_round`, as the run ends with its table"
    return [
        f"events.{index}: `{event.command}` at round {event.at_round} lies past the last round, {(rounds or 0) - 1}, "
        f"and never happens; lower `at_round`, or {remedy}"
        for index, event in enumerate(scenario.events)
        if not is_reached(event.at_round, rounds)
    ][:_MOST_EVENTS]


def held_for_ever(scenario: Scenario) -> list[str]:
    """The first `resume` or `step` that lies past a pause. Its round cannot come, as rounds stand still."""
    held_at: int | None = None
    for index, event in sorted(enumerate(scenario.events), key=lambda numbered: numbered[1].at_round or 0):
        round = event.at_round or 0
        if event.command not in ("pause", "resume", "step") or not is_reached(round, scenario.rounds):
            continue
        if held_at is not None and round > held_at and event.command != "pause":
            return [
                f"events.{index}: `{event.command}` at round {round} cannot end the pause at round {held_at}, as no "
                "round passes in a pause; a live run stays paused until `cophase ctl resume`. Remove both events, "
                "and slow the run with `rounds_per_s`"
            ]
        if isinstance(event, Step):
            held_at = max(round, held_at or 0) + event.rounds
        elif event.command == "resume":
            held_at = None
        elif held_at is None or round < held_at:
            held_at = round
    return []


def _unheard_faults(settings: Settings, scenario: Scenario) -> list[str]:
    scheme = settings.scheme
    if not isinstance(scheme, Sensing) or (scheme.fusion, scheme.reporting) != ("cfar_em", "over_the_air"):
        return []
    if not any(isinstance(event, Fault) and event.spoils_signal for event in scenario.events):
        return []
    return [
        "over the air, `cfar_em` cannot tell a faulty sensor from a sound one, and may then do worse than "
        "`majority`; compare it with that rule, and with `slots`"
    ]


def _repeated_pilots(settings: Settings) -> list[str]:
    pilots, taps = settings.frame.pilots, settings.channel.taps
    if taps == 1 or len(pilots) < 2 or (pilots != pilots[0]).any():
        return []
    return [
        "with channel.taps above 1, repeated pilots show the phase of all the taps together, not that of the first, "
        "so more pilots can make co-phasing worse; use one pilot at a higher channel.pilot_snr_db, or `ofdm` "
        "with `cophased`"
    ]
