"""What is drawn once in a run, so that the run's blocks are no independent sample of the scenario."""

from collections.abc import Mapping, Sequence

from cophase_core.config.commands import Misbehaviour
from cophase_core.config.settings import Settings
from cophase_core.text import in_words

DRIFT = "drifting offsets"
LEARNT = "the samples that adaptive algorithms learn from"
SPREADING = "spreading phases"
FAULTS = "the random phases that adaptive algorithms learn from"


def drawn_once(settings: Settings, sensors: Sequence[int]) -> list[str]:
    """In words, whatever stays with these sensors from block to block and differs from seed to seed."""
    if settings.readings and settings.frame.access == "ideal":
        return []  # the user's own data over perfect links, in which only a fault draws anything
    effects = settings.effects(sensors) if settings.frame.access != "ideal" else frozenset()
    if settings.frame.reveals == "offsets" and not effects & {"taps", "interference"}:
        effects -= {"cfo", "drift"}  # the receiver takes them out
    spreading = settings.channel.start_phase_deg < 180 and not settings.frame.feedback
    lasting = {
        "calibration errors": "calibration" in effects,
        "frequency offsets": "cfo" in effects and settings.channel.cfo_redraw == "never",
        DRIFT: "drift" in effects,
        "the oscillators' phases": "free_oscillators" in effects and not spreading,
        SPREADING: "free_oscillators" in effects and spreading,
        "the fading": "lasting_fading" in effects,
        LEARNT: settings.learns,
    }
    return [name for name, lasts in lasting.items() if lasts]


def drawn_by_faults(settings: Settings, sensors: Sequence[int], faults: Mapping[int, Misbehaviour]) -> list[str]:
    """The same for the sensors' faults. They draw anew in each block, so only learning makes a draw last."""
    is_random = any(faults[sensor].fault == "random_phase" for sensor in faults.keys() & sensors)
    is_named_already = LEARNT in drawn_once(settings, sensors)
    return [FAULTS] if is_random and settings.learns and not is_named_already else []


def has_correlated_blocks(settings: Settings) -> bool:
    """Whether the channel or a feedback loop carries a block's state into the next."""
    return settings.frame.access != "ideal" and (settings.rates is not None or settings.frame.feedback > 0)


def own_draw_only(draws: Sequence[str]) -> str:
    return f"the intervals hold only for this seed's draw of {in_words(draws)}"
