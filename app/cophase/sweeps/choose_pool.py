"""Choosing the pool that runs a sweep's calls: worker processes on this machine, or a Dask cluster."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

from cophase.sweeps.cluster import ClusterPool
from cophase.sweeps.local_pool import LocalPool, usable_cores
from cophase.sweeps.pool import Pool
from cophase_core.errors import BadInput, short_repr

if TYPE_CHECKING:
    from distributed import Client

MOST_WORKERS = 1024


@contextlib.contextmanager
def open_pool(workers: int | None, scheduler: "str | Client | None") -> Iterator[Pool]:
    """A pool that starts or connects at its first call."""
    if workers is not None and scheduler is not None:
        raise BadInput("--workers counts local processes, and --scheduler uses the cluster's; give one of them")
    if workers is not None and (not isinstance(workers, int) or not 1 <= workers <= MOST_WORKERS):
        raise BadInput(f"--workers should be from 1 to {MOST_WORKERS}; got {short_repr(workers)}")
    if scheduler is None:
        pool: Pool = LocalPool(workers or usable_cores())
    else:
        pool = ClusterPool(scheduler)
    with contextlib.closing(pool):
        yield pool
