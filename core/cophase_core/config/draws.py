"""What is drawn once in a run, so that the run's blocks are no independent sample of the scenario."""

from collections.abc import Mapping, Sequence
from typing import get_args

from cophase_core.config.channel_needs import locates_primary
from cophase_core.config.commands import Misbehaviour
from cophase_core.config.effects.built_in import placement_draw
from cophase_core.config.effects.declaration import Declaration, Place
from cophase_core.config.effects.in_force import in_force
from cophase_core.config.settings import Settings
from cophase_core.text import in_words

LEARNT = "the samples that adaptive algorithms learn from"
FAULTS = "the random phases that adaptive algorithms learn from"


def drawn_once(settings: Settings, sensors: Sequence[int]) -> list[str]:
    """In words, whatever stays with these sensors from block to block and differs from seed to seed."""
    if settings.readings and settings.frame.access == "ideal":
        return []  # the user's own data over perfect links, in which only a fault draws anything
    draws = [effect.draws(settings) for effect in _felt_effects(settings, sensors) if effect.draws]
    if locates_primary(settings):
        draws.append(placement_draw(settings))
    lasting = [draw.what for draw in draws if draw and draw.per == "run"]
    if settings.learns:
        lasting.append(LEARNT)
    return list(dict.fromkeys(lasting))


def _felt_effects(settings: Settings, sensors: Sequence[int]) -> list[Declaration]:
    """The effects that reach the receiver's decisions, from the sensor's end to the center's."""
    if settings.frame.access == "ideal":
        return []
    effects = sorted(in_force(settings, sensors), key=lambda effect: get_args(Place).index(effect.acts))
    corrects_offsets = settings.frame.reveals == "offsets"
    if corrects_offsets and not any(effect.spoils_offset_correction for effect in effects):
        return [effect for effect in effects if not effect.is_frequency_offset]
    return effects


def drawn_by_faults(settings: Settings, sensors: Sequence[int], faults: Mapping[int, Misbehaviour]) -> list[str]:
    """The same for the sensors' faults. They draw anew in each block, so only learning makes a draw last."""
    is_random = any(faults[sensor].fault == "random_phase" for sensor in faults.keys() & sensors)
    is_named_already = LEARNT in drawn_once(settings, sensors)
    if is_random and settings.learns and not is_named_already:
        return [FAULTS]
    return []


def has_correlated_blocks(settings: Settings) -> bool:
    """Whether the channel or a feedback loop carries a block's state into the next."""
    if settings.frame.access == "ideal":
        return False
    return settings.frame.feedback > 0 or any(effect.memory_blocks for effect in in_force(settings))


def own_draw_only(draws: Sequence[str]) -> str:
    return f"the intervals hold only for this seed's draw of {in_words(draws)}"
