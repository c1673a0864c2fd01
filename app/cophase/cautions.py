"""Settings that are valid, but will not do what a user expects of them."""

import math
from collections.abc import Iterator

from cophase_core.config.channel import Channel
from cophase_core.config.commands import Fault, Set
from cophase_core.config.file_keys import is_reached
from cophase_core.config.link_budget import typical_channel
from cophase_core.config.scenario import Scenario
from cophase_core.config.settings import Settings
from cophase_core.schemes.lock import MOST_VARIANCE, residual_variance
from cophase_core.schemes.sensing import Sensing
from cophase_core.schemes.sync import Synchronised, synchronised

_UNNOTICED_RAD = 0.1


def cautions(scenario: Scenario) -> list[str]:
    """The warnings for a scenario as it starts, and as its events change it."""
    found: list[str] = []
    for settings in scripted_settings(scenario):
        typical = typical_channel(settings, range(scenario.sensors), scenario.inputs)
        found += [*settings.scheme.cautions(typical), *_idle_keys(typical), *_unlocked(settings, typical, scenario)]
        found += _repeated_pilots(settings) + _unheard_faults(settings, scenario)
    return list(dict.fromkeys(found + _never_synchronised(scenario)))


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


def _idle_keys(channel: Channel) -> Iterator[str]:
    if channel.wander_ppb and not channel.runs_free:
        yield "channel.wander_ppb has no effect on `aligned` oscillators; use `oscillators: free`, or `drift_ppm`"


def _never_synchronised(scenario: Scenario) -> list[str]:
    """A scenario that closes a loop at some time shows the collapse on purpose."""
    stages = list(scripted_settings(scenario))
    free = [s for s in stages if s.channel.runs_free and s.frame.samples_down and s.channel.start_phase_deg == 180]
    if not free or any(settings.frame.feedback for settings in stages):
        return []
    remedy = "set scheme.sync" if isinstance(free[0].scheme, Synchronised) else "this scheme has no `sync` to mend that"
    return [f"pilots alone cannot co-phase free oscillators, so the sensors will add up at random phases; {remedy}"]


def _unlocked(settings: Settings, channel: Channel, scenario: Scenario) -> Iterator[str]:
    """Why a loop will not hold the phases. `channel` is that of a typical link."""
    if not (scheme := synchronised(settings.scheme)):
        return
    blocks, turn = scenario.round_blocks(settings), 2 * math.pi * channel.offset_spread * settings.frame.air_samples
    if turn > _UNNOTICED_RAD and not scheme.cfo_tracking:
        yield (
            f"scheme.sync holds one phase a block, and the offsets turn it by about {turn:.2g} rad within one; "
            "set scheme.cfo_tracking, with about 16 scheme.pilot_symbols"
        )
    if channel.feedback_loss == 1:
        yield "with a channel.feedback_loss of 1 the sensors hear no feedback, so scheme.sync cannot lock"
    elif scheme.sync == "calibrated":
        typical = Settings(scheme=scheme, channel=channel)
        if residual_variance(typical, scenario.sensors, blocks) > MOST_VARIANCE:
            yield (
                "the phases will stray by more than 40° between one report and its use, so `calibrated` will lose much "
                "of the gain; lower blocks_per_round or channel.block_period_s, or use better oscillators, stronger "
                "soundings, or `one_bit` on links that last"
            )
    elif channel.has_new_phases:
        yield (
            "`one_bit` learns each link's phase over hundreds of blocks, and the fading is new in every block; "
            "set channel.fading_redraw to `never`, or use `calibrated`"
        )
    elif (swing := scheme.step_deg * math.sqrt(blocks * channel.feedback_delay_rounds)) > 20:
        yield (
            f"`one_bit` takes steps of about {swing:.0f}° before it hears their effect, so it will overshoot; "
            "lower scheme.step_deg or blocks_per_round"
        )


def _unheard_faults(settings: Settings, scenario: Scenario) -> list[str]:
    scheme = settings.scheme
    if not isinstance(scheme, Sensing) or (scheme.fusion, scheme.reporting) != ("cfar_em", "over_the_air"):
        return []
    if not any(isinstance(event, Fault) and event.spoils_signal for event in scenario.events):
        return []
    return [
        "over the air, `cfar_em` cannot tell a faulty sensor from a sound one, and may then do worse than "
        "`majority`; use `slots`, or `em`"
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
