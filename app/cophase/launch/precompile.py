"""Compiling the center's kernels while the channel server compiles its own, and not in the first round."""

import numpy as np

from cophase_core import registry
from cophase_core.config.scheme import Scheme
from cophase_core.config.scheme_kinds import is_packet_key
from cophase_core.config.settings import Settings
from cophase_core.dsp.constellations import constellation
from cophase_core.rounds import Clock, Truth
from cophase_core.schemes.cophasing import Cophasing, uses_preamble
from cophase_core.schemes.packet_format import packet_format
from cophase_fusion.receiver import Signal
from cophase_fusion.scoring.errors import symbol_errors
from cophase_fusion.scoring.sums import rotation_sums
from cophase_fusion.scoring.tally import Tally
from cophase_fusion.sync_reports import sync_reports


def compile_receiver(scheme: Scheme) -> None:
    """Detect and score one made-up block, if the scheme uses one of our blind gain estimators or the packet link.

    Those take the longest to compile. A plug-in's estimator or code is not called, as it may keep state.
    """
    if not isinstance(scheme, Cophasing):
        return
    _compile_packet_link(scheme)
    if (registry.origin("estimators", scheme.receiver) or "").startswith("cophase_fusion."):
        points = constellation(scheme.constellation)
        labels = registry.load("estimators", scheme.receiver)(np.ones((1, 8), np.complex64), points).labels
        if labels is not None:
            symbol_errors(labels, labels, points.size)
        rotation_sums(np.ones(1, np.complex64), limit_rad=1.0)
        Tally.share(np.ones(1), np.ones(1))
        sync_reports(scheme, np.ones((1, 1, 1), np.complex64))


def _compile_packet_link(scheme: Cophasing) -> None:
    keys = {key: getattr(scheme, key) for key in Cophasing.model_fields if is_packet_key(type(scheme), key)}
    if keys.get("code") != "convolutional":
        keys["code"] = "none"
    if uses_preamble(scheme):
        keys["receiver"] = "preamble"
    elif scheme.receiver == "genie":
        keys["receiver"] = "genie"
    if scheme.cooperation == "slots":
        keys["antennas"] = 2  # which takes the same combiner
    settings = Settings(scheme=Cophasing(**keys))
    if not (packet_format(settings.scheme) or settings.frame.antennas > 1):
        return
    samples = np.ones((1, settings.frame.antennas, settings.frame.samples_up), np.complex64)
    truth = Truth(
        message=np.zeros((1, 0), np.uint8), gain=samples[..., :1], phasors=samples[0, 0, :1], energy=np.ones(1)
    )
    signal = Signal(settings.scheme, settings.radio, Clock(0, 0, 0, 1), samples, senders=(0,), active=(0,), truth=truth)
    registry.load("receivers", "cophasing")().receive(signal)
