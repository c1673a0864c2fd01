"""What the center sends back about each block: the lane of `scheme.sync`, and the scheme's own."""

from typing import Any

import numpy as np

from cophase_core.arrays import Reals
from cophase_core.config.frame import Frame
from cophase_core.errors import RunFailed
from cophase_core.schemes.sync import SYNC_LANE, synchronised
from cophase_fusion.receiver import Decisions, Receiver, Signal

_LARGEST = 1e38
"""That single precision holds."""


def feedback_on(frame: Frame, receiver: Receiver[Any], signal: Signal[Any], decisions: Decisions) -> Reals | None:
    """(blocks, feedback) in single precision, if the frame has feedback."""
    if not frame.feedback:
        return None
    values = np.empty((signal.clock.blocks, frame.feedback), np.float32)
    scheme = synchronised(signal.scheme)
    if scheme:
        import cophase_fusion.sync_reports as sync  # here, so that only a closed loop loads its kernel

        assert signal.soundings is not None
        values[:, frame.lane(SYNC_LANE)] = sync.sync_reports(scheme, signal.soundings[..., frame.guard_samples :])
    if frame.own_feedback:
        values[:, frame.own_lane] = _checked(receiver.feedback(signal, decisions), signal, frame.own_feedback)
    return values


def _checked(given: Reals, signal: Signal[Any], width: int) -> Reals:
    values = np.asarray(given)
    shape = (signal.clock.blocks, width)
    if values.shape != shape or values.dtype.kind not in "biuf" or not (np.abs(values * 1.0) < _LARGEST).all():
        raise RunFailed(f"the {signal.scheme.kind} receiver must give finite real feedback of shape {shape}")
    return values
