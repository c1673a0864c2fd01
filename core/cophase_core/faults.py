"""What the faults do to a sensor. Our nodes apply them to their own sensors, and the channel server to foreign ones."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from cophase_core.arrays import Labels, Samples
from cophase_core.config.commands import Misbehaviour
from cophase_core.config.frame import Frame
from cophase_core.dsp.phasors import unit_phasor
from cophase_core.factored import FactoredBurst
from cophase_core.randomness import keyed_rng
from cophase_core.rounds import Burst, Clock

AnyBurst = TypeVar("AnyBurst", bound=Burst | FactoredBurst)


def stuck_pilots(pilots: Samples, frame: Frame) -> Samples:
    """For `stuck_phase`: the pilots as they were sent, in the shape of those that were heard."""
    return np.broadcast_to(frame.pilots, pilots.shape).copy()


def inverted_message(message: Labels, frame: Frame) -> Labels:
    """For `invert`: the labels with their order reversed."""
    return frame.alphabet - 1 - message


def at_random_phases(burst: AnyBurst, clock: Clock, sensors: Sequence[int]) -> AnyBurst:
    """For `random_phase`: the burst of some sensors, with each block rotated by an angle of its own."""
    angles = [clock.rng("fault", sensor).uniform(-np.pi, np.pi, (clock.blocks, 1)) for sensor in sensors]
    phasors = unit_phasor(np.concatenate(angles))
    parts = {name: getattr(burst, name, None) for name in ("samples", "weights", "sounding")}
    return replace(burst, **{name: part * phasors for name, part in parts.items() if part is not None})


def reply_delay_s(fault: Misbehaviour, seed: int, *reply: int) -> float | None:
    """For `late` and `drop`: how long a reply is held back, or None if it is lost. The numbers tell replies apart."""
    if fault.fault == "drop" and keyed_rng(seed, "drop", *reply).random() < fault.probability:
        return None
    if fault.fault == "late":
        return fault.delay_s
    return 0.0
