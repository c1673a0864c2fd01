"""A Dask cluster as a pool. Dask runs a call again when its worker dies."""

import queue
import time
import uuid
from functools import cached_property
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from cophase.sweeps.pool import Call
from cophase.sweeps.worker import Failure, attempt
from cophase_core.errors import BadInput, RunFailed, short_repr

_CONNECT_S = 10
_NO_WORKER_S = 120
_COUNT_EVERY_S = 2


class ClusterPool:
    """A pool whose calls run on the workers of a Dask scheduler."""

    call_seconds = 0.5

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
            from distributed.comm import addressing, registry
        except ImportError:
            raise BadInput("--scheduler needs Dask; install it with: pip install 'cophase[dask]'") from None
        try:
            scheme, place = addressing.parse_address(address)
            registry.get_backend(scheme)
            if not 0 < addressing.parse_host_port(place)[1] < 2**16:
                raise ValueError(place)
        except ValueError:
            raise BadInput(f"--scheduler {short_repr(address)} is not an address; write tcp://HOST:PORT") from None
        self._connect: Any = Client
        self._address = address
        self._calls: dict[Any, Call] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads = 0
        self._counted_at = -float(_COUNT_EVERY_S)
        self._staffed_at = time.monotonic()

    @cached_property
    def _client(self) -> Any:
        try:
            return self._connect(self._address, set_as_default=False, timeout=_CONNECT_S)
        except (OSError, RuntimeError, TypeError) as error:
            raise RunFailed(f"no Dask scheduler answers at {self._address} ({error}); start `dask scheduler`") from None

    @property
    def size(self) -> int:
        return max(self._threads, 1)

    def submit(self, call: Call) -> None:
        client = self._client
        try:
            future = client.submit(_on_worker, cloudpickle.dumps(call), key=f"cophase-{uuid.uuid4().hex}")
        except Exception as error:
            raise self._lost(error) from None
        self._calls[future] = call
        future.add_done_callback(self._ended.put)

    def collect(self, timeout_s: float) -> tuple[Call, Any] | None:
        self._count_workers()
        try:
            future = self._ended.get(timeout=timeout_s)
        except queue.Empty:
            return None
        try:
            result = future.result(timeout=timeout_s if future.status != "finished" else _CONNECT_S)
        except TimeoutError:  # its worker died with the result, which is being computed again
            self._ended.put(future)
            return None
        except Exception as error:
            if future.cancelled():
                raise self._lost(error) from None
            result = Failure(f"{error!r}; every Dask worker needs this version of cophase")
        return self._calls.pop(future), result

    def close(self) -> None:
        if "_client" in vars(self):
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
            raise RunFailed(f"the Dask scheduler has had no worker for {_NO_WORKER_S} s; start `dask worker`")

    def _lost(self, error: Exception) -> RunFailed:
        return RunFailed(f"lost the Dask scheduler at {self._address} ({type(error).__name__}); restart it")


def _on_worker(call: bytes) -> Any:
    with threadpool_limits(1):
        return attempt(call)
