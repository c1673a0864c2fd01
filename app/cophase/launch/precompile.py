"""Compiling the center's kernels while the channel server compiles its own, and not in the first round."""

import numpy as np

from cophase_core import registry
from cophase_core.config.scheme import Scheme
from cophase_core.dsp.constellations import constellation
from cophase_core.schemes.cophasing import Cophasing
from cophase_fusion.scoring.errors import symbol_errors
from cophase_fusion.scoring.sums import rotation_sums
from cophase_fusion.scoring.tally import Tally
from cophase_fusion.sync_reports import sync_reports


def compile_receiver(scheme: Scheme) -> None:
    """Estimate and score one made-up block, if the scheme uses one of our blind gain estimators.

    Those take the longest to compile. A plug-in's estimator is not called, as it may keep state.
    """
    if not isinstance(scheme, Cophasing):
        return
    if (registry.origin("estimators", scheme.receiver) or "").startswith("cophase_fusion."):
        points = constellation(scheme.constellation)
        labels = registry.load("estimators", scheme.receiver)(np.ones((1, 8), np.complex64), points).labels
        if labels is not None:
            symbol_errors(labels, labels, points.size)
        rotation_sums(np.ones(1, np.complex64), limit_rad=1.0)
        Tally.share(np.ones(1), np.ones(1))
        sync_reports(scheme, np.ones((1, 1, 1), np.complex64))
