"""What a sweep needs of a place that runs its calls."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from cophase.sweeps.worker import Failure
from cophase_core.errors import RunFailed

Call = Callable[[], Any]


class Pool(Protocol):
    """Something that runs calls, several at once and in any order."""

    call_seconds: float
    """A length of call beside which the pool's overhead is small."""

    @property
    def size(self) -> int:
        """How many calls run at once."""

    def submit(self, call: Call) -> None: ...

    def collect(self, timeout_s: float) -> tuple[Call, Any] | None:
        """A call that has ended, with what it returned or its `Failure`."""

    def close(self) -> None: ...


def gather(pool: Pool, calls: Sequence[Call]) -> list[Any]:
    """What each call returns."""
    for call in calls:
        pool.submit(call)
    results: dict[int, Any] = {}
    wanted = set(map(id, calls))
    while len(results) < len(wanted):
        if (ended := pool.collect(1)) and id(ended[0]) in wanted:
            if isinstance(ended[1], Failure):
                raise RunFailed(ended[1].message)
            results[id(ended[0])] = ended[1]
    return [results[id(call)] for call in calls]
