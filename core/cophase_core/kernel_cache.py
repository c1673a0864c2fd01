"""Kernels' machine code on disk, where Numba would keep it.

Numba's own cache looks at a kernel's file alone, though every kernel that it calls is compiled into it. It also finds
code through an index, which a failed write or a second process can leave pointing at other code. Here a file's name
says all that its code was made from.

Numba has no public interface for this, so `pyproject.toml` caps its version.
"""

import contextlib
import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_SUFFIX = f".{sys.implementation.cache_tag}.kernel"
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def keep_on_disk(compiled: Any, sources_digest: str) -> None:
    """Give a function from `numba.njit` a cache, unless there is no folder that Numba may write to."""
    with contextlib.suppress(RuntimeError):
        compiled._cache = _Cache(compiled.py_func, sources_digest)


class _Cache(FunctionCache):  # type: ignore[misc]
    """The cache of one kernel. If it cannot be read or written, the kernel is compiled in each process."""

    def __init__(self, function: Callable[..., Any], sources_digest: str) -> None:
        super().__init__(function)
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._cache_file = _Files(Path(self.cache_path), name, sources_digest)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load without first setting up the compiler, as Numba would. That imports SciPy's BLAS, and takes 20 MB."""
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except OSError:
            return None

    def save_overload(self, signature: Any, code: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, code)


class _Files:
    """One file for each of a kernel's keys. A key holds the types of the arguments, and the processor."""

    def __init__(self, folder: Path, name: str, sources_digest: str) -> None:
        self._folder = folder
        self._name = name
        self._sources = sources_digest[:16]

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        checksum = content[:_CHECKSUM_BYTES]
        pickled = content[_CHECKSUM_BYTES:]
        if hashlib.sha256(pickled).digest() != checksum:
            return None
        stored_key, code = pickle.loads(pickled)
        if stored_key != key:  # two types can have one name
            return None
        return code

    def save(self, key: Any, code: Any) -> None:
        self._remove_outdated()
        pickled = dumps((key, code))
        partial = self._folder / f"{uuid.uuid4().hex}.partial"
        try:
            partial.write_bytes(hashlib.sha256(pickled).digest() + pickled)
            partial.replace(self._path(key))
        finally:
            partial.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        variant = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}.{self._sources}.{variant}{_SUFFIX}"

    def _remove_outdated(self) -> None:
        """All kernels of a folder belong to one package, and so have the same sources."""
        for path in self._folder.glob(f"*{_SUFFIX}"):
            if f".{self._sources}." not in path.name:
                with contextlib.suppress(OSError):
                    path.unlink()
