"""The declarations of the effects that some settings have, and what follows from them all."""

from collections.abc import Sequence

from cophase_core.config.effects.built_in import BUILT_IN
from cophase_core.config.effects.declaration import Declaration
from cophase_core.config.settings import Settings


def in_force(settings: Settings, sensors: Sequence[int] | None = None) -> list[Declaration]:
    """The effects that any sensor has, or any of some. A plug-in comes once for each set of values that it has."""
    names = settings.effects(sensors)
    found = [effect for effect in BUILT_IN if effect.name in names]
    for channel in settings.channels(sensors):
        found += channel.plugged.declarations()
    return found
