"""The limit on open files, which macOS starts at 256 and many others at 1,024."""

import contextlib
import sys

from cophase_core.limits import SENSORS

_WANTED = SENSORS + 200
"""Under the 10,240 that macOS allows."""


def raise_file_limit() -> None:
    """Allow more open files. For each node a broker takes a socket, and a launcher that cannot fork two pipes."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _WANTED
        if hard != resource.RLIM_INFINITY:
            wanted = min(hard, _WANTED)
        if soft != resource.RLIM_INFINITY and soft < wanted:
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
