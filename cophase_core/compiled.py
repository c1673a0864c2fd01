"""Compiling with numba, for the channel server and the fusion center. A sensor never imports this.

A kernel is compiled on first use, and its machine code is kept on disk until its own file changes.
"""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """A kernel that may reorder its sums, so a value's last bit may depend on the length of its array."""
    return _compiled(function, fastmath={"contract", "reassoc", "nsz"})


def block_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Like `kernel`, for one that others call for each block. It takes finite values and cannot make arrays.

    In return it counts no references, which would cost as much as the arithmetic of a short block.
    """
    return _compiled(function, fastmath={"contract", "reassoc", "nsz", "nnan"}, _nrt=False)


def fused_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """A kernel that keeps the order of its operations, but may round a product and a sum as one."""
    return _compiled(function, fastmath={"contract"})


def exact_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """A kernel that rounds each operation as written."""
    return _compiled(function)


def _compiled(function: Callable[P, R], **options: Any) -> Callable[P, R]:
    try:
        return cast(Callable[P, R], numba.njit(cache=True, error_model="numpy", **options)(function))
    except RuntimeError:  # no folder that numba may write to
        return cast(Callable[P, R], numba.njit(error_model="numpy", **options)(function))
