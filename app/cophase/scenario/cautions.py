"""The fourth pass of loading: settings that are valid, but will not do what a user expects of them."""

import logging
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from cophase.scenario.budget_cautions import doubtful_budget
from cophase.scenario.field_cautions import doubtful_field
from cophase.scenario.idle_keys import doubtful_carrier, idle_warnings, key_uses
from cophase.scenario.link_cautions import doubtful_links
from cophase.scenario.mask_cautions import doubtful_mask
from cophase.scenario.plugin_cautions import doubtful_plugin
from cophase.scenario.sync_cautions import never_synchronised, unlocked
from cophase_channel.air.link_files.loading import with_snapshots
from cophase_channel.air.mean_gains import typical_channel
from cophase_channel.sources import Sources
from cophase_core.config.commands import Fault, Set, Step
from cophase_core.config.file_keys import is_reached
from cophase_core.config.motion import doubtful_flight, unfelt_move
from cophase_core.config.receive_filter import aliasing
from cophase_core.config.scenario import Scenario
from cophase_core.config.settings import Settings
from cophase_core.files.report import FileReport, counted
from cophase_core.learning.softmax import LONGEST_VOTE_STEP, USUAL_STEP
from cophase_core.schemes.aircomp import Aircomp
from cophase_core.schemes.sensing import Sensing
from cophase_core.text import printable
from cophase_fusion.metrics.extra import never_measured

log = logging.getLogger("cophase.scenario")

_MOST_EVENTS = 5
_FEWEST_CONVERTED = 16


class Findings(NamedTuple):
    """What a user is told about a valid scenario."""

    file_summaries: list[str]
    """How each of its files was read."""
    warnings: list[str]


def findings(scenario: Scenario) -> Findings:
    return Findings([report.summary for report in scenario_reports(scenario)], cautions(scenario))


def cautions(scenario: Scenario, *, of_idle_keys: bool = True) -> list[str]:
    """The warnings for a scenario as it starts, and as its events change it."""
    stages = [with_snapshots(settings, scenario.inputs, scenario.sensors) for settings in scripted_settings(scenario)]
    everyone = range(scenario.most_sensors)
    found = _file_warnings(scenario) + _unreached_events(scenario, stages) + held_for_ever(scenario)
    if of_idle_keys:
        found += idle_warnings(key_uses(scenario, stages))
    found += _unused_blocks(scenario, stages)
    found += never_measured(scenario.extra_metrics, stages)
    found += filter(None, map(unfelt_move, stages, [None, *stages]))
    for settings in stages:
        typical = typical_channel(settings, range(scenario.sensors), scenario.inputs, scenario.seed)
        found += settings.scheme.cautions(typical)
        found += doubtful_carrier(settings)
        found += doubtful_budget(settings, scenario)
        found += doubtful_links(settings, scenario)
        found += doubtful_field(settings, scenario)
        found += doubtful_plugin(settings)
        found += doubtful_mask(settings)
        found += doubtful_flight(settings)
        found += unlocked(settings, typical, scenario)
        found += _short_gain_control(settings, scenario.sensors)
        found += _overlapping_slots(settings)
        found += _long_votes(settings)
        found += aliasing(settings, everyone, (scenario.rounds or 0) * scenario.round_blocks(settings))
        found += _repeated_pilots(settings) + _unheard_faults(settings, scenario)
    return list(dict.fromkeys(found + never_synchronised(stages)))


def _file_warnings(scenario: Scenario) -> list[str]:
    return [*scenario.inputs.warnings, *(text for report in scenario_reports(scenario) for text in report.warnings)]


def log_findings(file_summaries: Iterable[str], warnings: Iterable[str]) -> None:
    """Log findings, as the Python API prints nothing itself. Python shows a logger's warnings unless told otherwise."""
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
    settings = scenario.settings
    since = 0
    for event in sorted(scenario.events, key=lambda event: event.at_round or 0):
        round = event.at_round or 0
        if isinstance(event, Set) and is_reached(round, scenario.rounds):
            if round > since:
                yield settings
            settings = settings.changed(event.values, event.sensors).with_default_slots(scenario.sensors)
            since = round
    yield settings


def _long_votes(settings: Settings) -> list[str]:
    """A vote is ±1 however small the gradient is, so the step that suits the mean is far too long for it."""
    scheme = settings.scheme
    if not (isinstance(scheme, Aircomp) and scheme.application == "softmax" and scheme.function == "sign"):
        return []
    step = scheme.parameters.get("step", USUAL_STEP)
    if not isinstance(step, int | float) or step <= LONGEST_VOTE_STEP:
        return []
    return [
        f"under scheme.function: sign, `softmax` moves every weight by {step:g} in every round, so the model cannot "
        "settle; try scheme.parameters.step=0.02"
    ]


def _unused_blocks(scenario: Scenario, stages: list[Settings]) -> list[str]:
    chosen = scenario.blocks_per_round
    if chosen is None or any(scenario.round_blocks(settings) == chosen for settings in stages):
        return []
    blocks = counted(scenario.round_blocks(stages[0]), "block")
    return [f"blocks_per_round has no effect, as a round holds one vector of your own, in {blocks}"]


def _short_gain_control(settings: Settings, sensors: int) -> list[str]:
    frame = settings.frame
    samples = frame.samples_up * frame.antennas
    if frame.access == "slots":
        samples *= sensors
    if settings.channel.adc_bits is None or frame.access == "ideal" or samples >= _FEWEST_CONVERTED:
        return []
    return [
        f"the converter's full scale follows each block, and a block has only {counted(samples, 'sample')}, "
        "so their size passes almost unrounded; results with channel.adc_bits are optimistic here"
    ]


def _overlapping_slots(settings: Settings) -> list[str]:
    busy_s = settings.busy_s(settings.air_samples)
    if settings.period_s >= busy_s * (1 - 1e-9):
        return []
    return [
        f"a block with its {settings.reporting_slots:,} reporting slots takes {busy_s:.9g} s, which is more than "
        f"channel.block_period_s, {settings.period_s:.9g}; here the blocks overlap without harm. A real link needs "
        "a period that holds them all"
    ]


def _unreached_events(scenario: Scenario, stages: list[Settings]) -> list[str]:
    """The events that lie past the end of the run, which comes after `rounds` or with its table of readings."""
    if not scenario.events:
        return []
    rounds = scenario.rounds
    remedy = "raise `rounds`"
    table_rounds = _table_rounds(scenario, stages)
    if table_rounds is not None and is_reached(table_rounds, rounds):
        rounds = table_rounds
        remedy = "lower `blocks_per_round`, as the run ends with its table"
    return [
        f"events.{index}: `{event.command}` at round {event.at_round} lies past the last round, {(rounds or 0) - 1}, "
        f"and never happens; lower `at_round`, or {remedy}"
        for index, event in enumerate(scenario.events)
        if not is_reached(event.at_round, rounds)
    ][:_MOST_EVENTS]


def _table_rounds(scenario: Scenario, stages: list[Settings]) -> int | None:
    """The rounds that a table of readings fills. None without one, or if events may change that number."""
    sources = Sources(scenario.inputs)
    lengths = [sources.of(settings).length(settings) for settings in stages]
    if lengths[0] is None:
        return None
    sizes = [scenario.round_blocks(settings) for settings in stages]
    filled = -(-lengths[0] // sizes[0])
    is_changed = any(isinstance(event, Set) and 0 < (event.at_round or 0) <= filled for event in scenario.events)
    if is_changed and len(set(zip(lengths, sizes, strict=True))) > 1:
        return None
    return filled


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
    pilots = settings.frame.pilots
    if settings.channel.taps == 1 or len(pilots) < 2 or (pilots != pilots[0]).any():
        return []
    return [
        "with channel.taps above 1, repeated pilots show the phase of all the taps together, not that of the first, "
        "so more pilots can make co-phasing worse; use one pilot at a higher "
        f"{settings.channel.key_for('pilot_snr_db')}, or `ofdm` with `cophased`"
    ]
