"""What the page warns of in the settings in force, and a change that would end the warnings."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

from cophase.dashboard.messages import Sections
from cophase.scenario.cautions import cautions, scripted_settings
from cophase.scenario.idle_keys import idle_warnings, key_uses
from cophase_core.config.motion import unfelt_move
from cophase_core.config.scenario import Scenario
from cophase_core.config.settings import Settings
from cophase_core.errors import BadInput
from cophase_core.schemes.sync import Synchronised
from cophase_core.schemes.tracking import TRACKING_PILOTS
from cophase_core.schemes.vectors import FIXED_KEYS, with_users_vectors

_STEPS_DEG = (2, 1)


def advice(started: Scenario, sections: Sections, sensors: int) -> dict[str, Any]:
    """The `cautions` of a run that has come to these settings, and a `remedy`: values for `set`, or none."""

    def cautions_of(settings: Settings) -> list[str]:
        scenario = Scenario.model_validate({key: settings.data[key] for key in ("scheme", "channel")} | run)
        return cautions(scenario, of_idle_keys=False)

    run = {"seed": started.seed, "sensors": sensors or started.sensors, "blocks_per_round": started.blocks_per_round}
    settings = Settings.model_validate(dict(sections))
    others = _idle_keys(started, settings, sensors)
    if not settings.channel.center_moves:  # `cautions` sees that kind of move
        others += filter(None, [unfelt_move(settings, next(scripted_settings(started)))])
    try:
        found = cautions_of(settings)
    except BadInput:  # the settings name a file, which only the network has
        found = []
    if not found:
        return {"cautions": others, "remedy": {}}
    for values in _changes(settings):
        try:
            if not cautions_of(settings.changed(values).with_default_slots(started.sensors)):
                return {"cautions": found + others, "remedy": values}
        except (BadInput, ValueError):
            continue
    return {"cautions": found + others, "remedy": {}}


def unused_keys(started: Scenario, sections: Sections) -> list[str]:
    """The keys that have no effect under these settings, or that the scheme cannot take without pilots."""
    settings = Settings.model_validate(dict(sections))
    uses = list(key_uses(started, [settings]))
    unused = {use.key for use in uses} - {use.key for use in uses if not use.why_idle}
    if not settings.frame.samples_down:
        unused |= {"scheme.sync", "scheme.cfo_tracking"}
    return sorted(unused)


def fixed_keys(started: Scenario) -> list[str]:
    """The keys that no `set` can change in this run."""
    if with_users_vectors(started.scheme):
        return [f"scheme.{key}" for key in (*FIXED_KEYS, "readings")]
    return ["scheme.application"]


def _idle_keys(started: Scenario, settings: Settings, sensors: int) -> list[str]:
    """The warnings about keys that have no effect now, unless the scenario uses their values at another time."""
    now = list(key_uses(started, [settings], sensors))
    values = {use.key: use.value for use in now if use.is_set}
    scripted = key_uses(started, scripted_settings(started), sensors)
    return idle_warnings([*now, *(use for use in scripted if use.is_set and use.value == values.get(use.key))])


def _changes(settings: Settings) -> Iterator[dict[str, Any]]:
    """Ways to make a loop lock: first with the chosen `sync`, and first with the fewest changes."""
    scheme = settings.scheme
    if not isinstance(scheme, Synchronised) or not (scheme.synchronises or settings.channel.runs_free):
        return
    if not scheme.adds_up_in_the_air:
        return
    for sync in sorted(("calibrated", "one_bit"), key=lambda sync: sync != scheme.sync):
        switch: dict[str, Any] = {}
        if sync != scheme.sync:
            switch["scheme.sync"] = sync
        aids = list(_aids(settings, scheme, sync))
        for count in range(len(aids) + 1):
            for chosen in combinations(aids, count):
                yield switch | {key: value for aid in chosen for key, value in aid.items()}


def _aids(settings: Settings, scheme: Synchronised, sync: str) -> Iterator[dict[str, Any]]:
    """The changes that may each help that kind of loop to lock."""
    tracking: dict[str, Any] = {}
    if not scheme.cfo_tracking:
        tracking["scheme.cfo_tracking"] = True
    if settings.frame.tone_length < TRACKING_PILOTS:
        tracking[f"scheme.{scheme.tone_key}"] = TRACKING_PILOTS
    if tracking:
        yield tracking
    if sync != "one_bit":
        return
    if not settings.channel.fading_lasts:
        yield {"channel.fading_redraw": "never"}
    yield from ({"scheme.step_deg": step} for step in _STEPS_DEG if step < scheme.step_deg)
