"""Standard output and error that outlive their reader, so that a run goes on after `| head` has had enough."""

import errno
import io
import os
import sys
from typing import Any


class _Forgiving(io.FileIO):
    """A descriptor that discards what it is given once its pipe or terminal is gone."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EIO):
                raise
            return memoryview(data).nbytes


def outlive_readers() -> None:
    """For cophase's own processes. Streams that a caller has replaced are left alone."""
    for number, name in ((1, "stdout"), (2, "stderr")):
        stream = getattr(sys, name)
        if stream is None:  # closed from the start, so a file of ours could have taken its number
            os.dup2(os.open(os.devnull, os.O_WRONLY), number)
            os.set_inheritable(number, True)
            setattr(sys, name, os.fdopen(number, "w", closefd=False))
        elif stream is getattr(sys, f"__{name}__") and sys.platform != "win32":
            raw = io.BufferedWriter(_Forgiving(number, "w", closefd=False))
            setattr(sys, name, io.TextIOWrapper(raw, stream.encoding, stream.errors, line_buffering=True))
