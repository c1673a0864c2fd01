"""From labels to the waveform that all sensors share."""

import numpy as np

from cophase_core.arrays import Labels, Samples
from cophase_core.dsp.constellations import constellation, look_up
from cophase_core.errors import RunFailed
from cophase_core.schemes.cophasing import Cophased
from cophase_node.chain.stages import inverts_to, memoryless


def _inverted_share(scheme: Cophased) -> complex:
    """The correlation of the constellation's points with those of the inverted labels."""
    points = constellation(scheme.constellation).points
    return complex(np.vdot(points, points[::-1]) / len(points))


@memoryless
@inverts_to(_inverted_share)
def one_stream(scheme: Cophased, labels: Labels) -> Samples:
    """The (blocks, symbols) constellation points."""
    points = constellation(scheme.constellation).points
    if labels.max(initial=0) >= len(points):
        raise RunFailed(f"a label of the {scheme.kind} message is beyond its {len(points)} constellation points")
    return look_up(points, labels)


@inverts_to(_inverted_share)
def several_streams(scheme: Cophased, labels: Labels) -> Samples:
    """The (streams, blocks, symbols) constellation points. The labels are dealt out to the streams in turn."""
    dealt = labels.reshape(len(labels), -1, scheme.streams).transpose(2, 0, 1)
    return constellation(scheme.constellation).map(dealt)
