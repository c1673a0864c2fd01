"""A scenario's files on a Dask worker. They are kept in its own temporary folder, which Dask removes with it."""

import threading
from dataclasses import dataclass, replace
from pathlib import Path

from cophase.sweeps.batches import Batch, BatchResult
from cophase_core.files.writing import write_whole

_writing = threading.Lock()
"""The threads of a worker share its folder."""


@dataclass(frozen=True)
class FilesWanted:
    """What a worker answers to a batch whose files it has not been sent."""

    worker: str


@dataclass(frozen=True)
class OnOwnCopies:
    """Plays a batch on a Dask worker, with that worker's copies of the files."""

    batch: Batch

    def __call__(self, *contents: bytes) -> BatchResult | FilesWanted:
        """`contents` are none, or those of all the files in order."""
        from distributed import get_worker

        worker = get_worker()
        context = self.batch.context
        folder = Path(worker.local_directory, "cophase-inputs")
        files = {name: (folder / digest / path.name, digest) for name, (path, digest) in context.files.items()}
        with _writing:
            for (copy, _), content in zip(files.values(), contents, strict=False):
                if not copy.exists():
                    copy.parent.mkdir(parents=True, exist_ok=True)
                    write_whole(copy, content)
        if not all(copy.exists() for copy, _ in files.values()):
            return FilesWanted(worker.address)
        return replace(self.batch, context=replace(context, files=files))()
