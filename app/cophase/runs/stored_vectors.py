"""The vectors that a caller supplied, as a run's folder keeps them for a replay.

The file is a series of arrays in NumPy's format, two for each round. The first is the round's (senders, values). The
second holds 1 if the vectors begin in this round and else 0, and then each sender's RMS.
"""

import io
from pathlib import Path

import numpy as np

from cophase_core.arrays import are_finite
from cophase_core.errors import BadInput
from cophase_core.learning.sent import SentVectors
from cophase_core.rounds import Plan
from cophase_core.schemes.vectors import with_users_vectors
from cophase_fusion.runlog.folder import VECTORS, RunWriter


def store_vectors(folder: RunWriter, vectors: SentVectors) -> None:
    """Append those of the next round."""
    stored = io.BytesIO()
    np.save(stored, vectors.values)
    np.save(stored, np.array([vectors.begins, *vectors.rms]))
    folder.append_bytes(VECTORS, stored.getvalue())


class StoredVectors:
    """Gives the supplied vectors of one round after another."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / VECTORS
        self._offset = 0

    def read(self, plan: Plan) -> SentVectors | None:
        """Those of the next round, or None if its vectors were not supplied."""
        scheme = with_users_vectors(plan.settings.scheme)
        if not (scheme and scheme.supplied):
            return None
        try:
            return self._next(len(plan.senders), plan.clock.blocks * scheme.block_values)
        except (OSError, ValueError, MemoryError):
            problem = f"{self._path} is missing or damaged in round {plan.clock.round}"
            raise BadInput(f"{problem}; it holds the Aggregator's vectors, so put the run's own file back") from None

    def _next(self, senders: int, most_values: int) -> SentVectors:
        with self._path.open("rb") as file:
            file.seek(self._offset)
            values = np.lib.format.read_array(file)
            figures = np.lib.format.read_array(file)
            self._offset = file.tell()
        if values.ndim != 2 or len(values) != senders or values.shape[1] > most_values:
            raise ValueError("the vectors of another round")
        if figures.shape != (senders + 1,):
            raise ValueError("the figures of another round")
        if not all(array.dtype in (np.float32, np.float64) and are_finite(array) for array in (values, figures)):
            raise ValueError("no finite numbers")
        return SentVectors(values, figures[1:], begins=bool(figures[0]))
