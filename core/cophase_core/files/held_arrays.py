"""Arrays that a Python caller gives in place of files. Each is saved, so that a run treats it as any other input."""

import hashlib
import shutil
import tempfile
import weakref
from pathlib import Path

import numpy as np

from cophase_core import limits
from cophase_core.arrays import Array
from cophase_core.errors import BadInput

_DIGEST_CHARACTERS = 12


class HeldArray:
    """An array's `.npy` file in a temporary folder, which lasts as long as this object does in its first process."""

    def __init__(self, array: Array, stem: str) -> None:
        """The file's name is the stem with a digest of the content. Raises `BadInput`."""
        if array.dtype.kind not in "iufc":
            raise BadInput(f"the array holds values of the type {array.dtype!s:.60}; give real or complex numbers")
        if array.nbytes > limits.INPUT_BYTES:
            problem = f"the array has {array.nbytes:,} bytes, and the limit is {limits.INPUT_BYTES:,}"
            raise BadInput(f"{problem}; use a smaller one")
        if np.ma.is_masked(array):
            raise BadInput("the array has masked values; fill them, or leave out their snapshots")
        folder = Path(tempfile.mkdtemp(prefix="cophase-"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        draft = folder / "draft.npy"
        np.save(draft, np.asarray(array, order="C"), allow_pickle=False)
        with draft.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        self.path = draft.rename(folder / f"{stem}-{digest[:_DIGEST_CHARACTERS]}.npy")
