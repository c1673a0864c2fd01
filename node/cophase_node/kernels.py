"""Loading the sensors' kernels ahead of the first round, so that no later change of settings misses a deadline."""

from functools import cache

import numpy as np

from cophase_core.config.settings import Settings
from cophase_core.rounds import Clock, Feedback
from cophase_node.sensor import Broadcast, Members, SensorGroup

_SCHEMES = (
    {"kind": "cophasing", "pilot_symbols": 2, "cfo_tracking": True, "sync": "calibrated"},
    {"kind": "ofdm", "cophased": True, "refine": True},
)
"""Together they call every kernel of a sensor. A kernel has one signature, whatever the scheme."""


@cache
def load_kernels() -> None:
    """Load every kernel that a sensor can need from disk, or compile it. A forked process need not do so again."""
    for scheme in _SCHEMES:
        _rehearse(Settings.model_validate({"scheme": scheme}))


def _rehearse(settings: Settings) -> None:
    """Let one sensor answer a round of one block, and then one with feedback on the first."""
    frame = settings.frame
    message = np.zeros((1, frame.message_symbols), np.uint8)
    feedback = Feedback(round=0, values=np.zeros((1, frame.feedback), np.float32), heard=np.ones((1, 1), bool))
    pilots = frame.pilots.astype(np.complex64).reshape(1, 1, 1, -1)
    members = Members(indices=[0], ranks=[0], pilots=pilots, observations=None, feedback=[feedback])
    group = SensorGroup(1)
    for round in range(2):
        clock = Clock(seed=0, round=round, first_block=round, blocks=1)
        list(group.answer(Broadcast(clock, frame, 1, message), members, settings, "none"))
