"""A Dask cluster as a pool. Dask runs a call again when its worker dies."""

import contextlib
import hashlib
import queue
import time
import uuid
import warnings
from functools import cached_property
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from cophase.sweeps.batches import Batch
from cophase.sweeps.cluster_files import FilesWanted, OnOwnCopies
from cophase.sweeps.pool import Call
from cophase.sweeps.worker import Failure, attempt
from cophase_core import limits
from cophase_core.errors import BadInput, RunFailed, short_repr
from cophase_core.files.inputs import read_bytes

_CONNECT_S = 10
_NO_WORKER_S = 120
_COUNT_EVERY_S = 2


class ClusterPool:
    """A pool whose calls run on the workers of a Dask scheduler."""

    call_seconds = 0.5

    def __init__(self, scheduler: object) -> None:
        """`scheduler` is an address, or a client that stays its owner's to close."""
        try:
            from distributed import Client
        except ImportError:
            raise BadInput("--scheduler needs Dask; install it with: pip install 'cophase[dask]'") from None
        self._connect: Any = Client
        self._borrowed: Any = None
        if isinstance(scheduler, str):
            self._address = _usable_address(scheduler)
        else:
            self._borrowed = _usable_client(scheduler)
            self._address = self._borrowed.scheduler.address
        self._contents: dict[str, Any] = {}
        """A future for each file that a worker has asked for, by its digest."""
        self._calls: dict[Any, Call] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads = 0
        self._counted_at = -float(_COUNT_EVERY_S)
        self._staffed_at = time.monotonic()

    @cached_property
    def _client(self) -> Any:
        try:
            return self._borrowed or self._connect(self._address, set_as_default=False, timeout=_CONNECT_S)
        except (OSError, RuntimeError, TypeError) as error:
            raise RunFailed(f"no Dask scheduler answers at {self._address} ({error}); start `dask scheduler`") from None

    @property
    def size(self) -> int:
        return max(self._threads, 1)

    def submit(self, call: Call) -> None:
        self._start(call)

    def _start(self, call: Call, *contents: Any, **placement: Any) -> None:
        sent: object = call
        if isinstance(call, Batch):
            sent = OnOwnCopies(call)
        future = self._task(_on_worker, cloudpickle.dumps(sent), *contents, **placement)
        self._calls[future] = call
        future.add_done_callback(self._ended.put)

    def _start_with_files(self, batch: Batch, worker: str) -> None:
        """Only these calls depend on the files. If all did, Dask would keep them near the workers that have them.

        A file is the result of a task, not scattered data, so that it outlives the workers that hold it.
        """
        files = batch.context.files.values()
        for path, digest in files:
            if digest not in self._contents:
                content = read_bytes(path, limits.INPUT_BYTES)
                if hashlib.sha256(content).hexdigest() != digest:
                    raise RunFailed(f"{path} was changed while the sweep ran; put it back, or begin again")
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    self._contents[digest] = self._task(bytes, content)
        self._start(batch, *(self._contents[digest] for _, digest in files), workers=[worker], allow_other_workers=True)

    def _task(self, *call: Any, **placement: Any) -> Any:
        client = self._client
        try:
            return client.submit(*call, key=f"cophase-{uuid.uuid4().hex}", **placement)
        except Exception as error:
            raise self._lost(error) from None

    def collect(self, timeout_s: float) -> tuple[Call, Any] | None:
        self._count_workers()
        try:
            future = self._ended.get(timeout=timeout_s)
        except queue.Empty:
            return None
        if future.status == "finished":  # only its result has to be fetched
            timeout_s = _CONNECT_S
        try:
            result = future.result(timeout=timeout_s)
        except TimeoutError:  # its worker died with the result, which is being computed again
            self._ended.put(future)
            return None
        except Exception as error:
            if future.cancelled():
                raise self._lost(error) from None
            result = Failure(f"{error!r}; every Dask worker needs this version of cophase")
        call = self._calls.pop(future)
        if isinstance(result, FilesWanted) and isinstance(call, Batch):
            self._start_with_files(call, result.worker)
            return None
        return call, result

    def close(self) -> None:
        if self._borrowed:
            with contextlib.suppress(Exception):  # the scheduler may be lost, which has been reported
                self._borrowed.cancel([*self._calls, *self._contents.values()])
        elif "_client" in vars(self):
            self._client.close()

    def _count_workers(self) -> None:
        now = time.monotonic()
        if now - self._counted_at < _COUNT_EVERY_S:
            return
        try:
            self._threads = sum(self._client.nthreads().values())
        except Exception as error:
            raise self._lost(error) from None
        self._counted_at = now
        if self._threads:
            self._staffed_at = now
        elif now - self._staffed_at > _NO_WORKER_S:
            remedy = "start `dask worker`"
            if self._borrowed:
                remedy = "scale the cluster and call `wait_for_workers` first"
            raise RunFailed(f"the Dask scheduler has had no worker for {_NO_WORKER_S} s; {remedy}")

    def _lost(self, error: Exception) -> RunFailed:
        return RunFailed(f"lost the Dask scheduler at {self._address} ({type(error).__name__}); restart it")


def _usable_address(address: str) -> str:
    from distributed.comm import addressing, registry

    try:
        scheme, place = addressing.parse_address(address)
        registry.get_backend(scheme)
        if not 0 < addressing.parse_host_port(place)[1] < 2**16:
            raise ValueError(place)
    except ValueError:
        raise BadInput(f"--scheduler {short_repr(address)} is not an address; write tcp://HOST:PORT") from None
    return address


def _usable_client(client: object) -> Any:
    from distributed import Client

    if not isinstance(client, Client):
        raise BadInput(f"scheduler is a {type(client).__name__}; give an address, or `distributed.Client(cluster)`")
    remedy = "give a new `distributed.Client(cluster)`"
    if client.asynchronous:
        raise BadInput(f"scheduler is a client that is asynchronous; {remedy}")
    if client.status != "running":
        raise BadInput(f"scheduler is a client that is {client.status}; {remedy}")
    return client


def _on_worker(call: bytes, *contents: bytes) -> Any:
    with threadpool_limits(1):
        return attempt(call, *contents)
