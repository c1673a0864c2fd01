"""What is drawn once in a run, so that the run's blocks are no independent sample of the scenario."""

from collections.abc import Sequence

from cophase_core.config.settings import Settings

DRIFT = "drifting offsets"
LEARNT = "what is learnt"


def drawn_once(settings: Settings, sensors: Sequence[int]) -> list[str]:
    """In words, whatever stays with these sensors from block to block and differs from seed to seed."""
    effects = settings.effects(sensors) if settings.frame.access != "ideal" else frozenset()
    if settings.frame.reveals == "offsets" and not effects & {"taps", "interference"}:
        effects -= {"cfo", "drift"}  # the receiver takes them out
    lasting = {
        "calibration errors": "calibration" in effects,
        "frequency offsets": "cfo" in effects and settings.channel.cfo_redraw == "never",
        DRIFT: "drift" in effects,
        LEARNT: settings.scheme.learns,
    }
    return [name for name, lasts in lasting.items() if lasts]


def own_draw_only(draws: Sequence[str]) -> str:
    return f"the intervals hold only for this seed's draw of {in_words(draws)}"


def in_words(draws: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(draws[:-1]), draws[-1]]))
