"""Another processor's rounding, imitated: every pilot and sample moves by one unit in the last place."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cophase_channel.air.medium import Air

STARTUP = Path(__file__).with_name("last_place")
"""A folder that, on `PYTHONPATH`, does the same in each new process."""


def moved(samples, rng):
    """Each real and imaginary part goes up or down at random. No rounding moves an exact 0."""
    parts = np.ascontiguousarray(samples).view(np.float32)
    towards = np.where(rng.integers(2, size=parts.shape, dtype=bool), np.float32(np.inf), np.float32(-np.inf))
    return np.where(parts == 0, parts, np.nextafter(parts, towards)).view(np.complex64)


def move_last_place(set_attribute=setattr):
    """The moves are keyed by round, so both engines make the same ones."""
    pilots, receive = Air.pilots, Air.receive

    def moved_pilots(air):
        return moved(pilots(air), air.plan.clock.rng("moved pilots"))

    def moved_reception(air, *arguments, **options):
        reception, rng = receive(air, *arguments, **options), air.plan.clock.rng("moved samples")
        soundings = None if reception.soundings is None else moved(reception.soundings, rng)
        return replace(reception, samples=moved(reception.samples, rng), soundings=soundings)

    set_attribute(Air, "pilots", moved_pilots)
    set_attribute(Air, "receive", moved_reception)
