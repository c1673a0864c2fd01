"""Settings that are valid, but will not do what a user expects of them."""

from collections.abc import Iterator

from cophase_core.config.commands import Fault, Set
from cophase_core.config.file_keys import is_reached
from cophase_core.config.link_budget import typical_channel
from cophase_core.config.scenario import Scenario
from cophase_core.config.settings import Settings
from cophase_core.schemes.sensing import Sensing


def cautions(scenario: Scenario) -> list[str]:
    """The warnings for a scenario as it starts, and as its events change it."""
    found: list[str] = []
    for settings in scripted_settings(scenario):
        found += settings.scheme.cautions(typical_channel(settings, range(scenario.sensors), scenario.inputs))
        found += _repeated_pilots(settings) + _unheard_faults(settings, scenario)
    return list(dict.fromkeys(found))


def scripted_settings(scenario: Scenario) -> Iterator[Settings]:
    """Each set of settings that the scenario's own events put in force for at least a round."""
    settings, since = scenario.settings, 0
    for event in sorted(scenario.events, key=lambda event: event.at_round or 0):
        round = event.at_round or 0
        if isinstance(event, Set) and is_reached(round, scenario.rounds):
            if round > since:
                yield settings
            settings, since = settings.changed(event.values, event.sensors), round
    yield settings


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
