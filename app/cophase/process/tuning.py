"""Settings of the interpreter for cophase's own processes. A user's process is never changed."""

import gc

_GC_THRESHOLD = 50_000
_KEPT_BYTES = 2**24


def tune_process() -> None:
    """At Python's default, the garbage collector runs again and again during imports.

    And once glibc has freed a large block, it keeps smaller ones for reuse. Otherwise it hands each
    round's arrays back to the system, and the page faults can cost more than the arithmetic.
    """
    gc.set_threshold(_GC_THRESHOLD)
    bytes(_KEPT_BYTES)
