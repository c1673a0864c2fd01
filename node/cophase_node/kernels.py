"""Loading the sensors' kernels ahead of the first round, so that no later change of settings misses a deadline."""

import numpy as np

from cophase_core.config.settings import Settings
from cophase_core.rounds import Clock, Feedback
from cophase_node.heard import HeardByGroup
from cophase_node.sync.phase import cophasing_weights
from cophase_node.sync.stage import Sync

_EVERY_KERNEL = {"scheme": {"pilot_symbols": 2, "cfo_tracking": True, "sync": "calibrated"}}


def load_kernels() -> None:
    """Load every kernel that a sensor can need from disk, or compile it, by two rounds of a closed loop.

    Each kernel has one signature, whatever the scheme.
    """
    settings = Settings.model_validate(_EVERY_KERNEL)
    frame = settings.frame
    pilots = frame.pilots.reshape(1, 1, 1, -1)
    feedback = Feedback(round=0, values=np.zeros((1, frame.feedback), np.float32), heard=np.ones((1, 1), bool))
    sync = Sync()
    for round in range(2):
        heard = HeardByGroup(
            scheme=settings.scheme,
            radio=settings.radio,
            clock=Clock(seed=0, round=round, first_block=round, blocks=1),
            sensors=[0],
            ranks=[0],
            senders=1,
            pilots=pilots,
        )
        sync.correct(heard, frame, [feedback], tracks=True)
    cophasing_weights(pilots)
