"""Writing files so that a reader, or a second writer, never meets half of one."""

import logging
import os
import sys
from pathlib import Path
from typing import BinaryIO

from cophase_core.errors import BadInput


def write_whole(path: Path, content: bytes) -> None:
    """Write a file so that a reader sees all of it or nothing."""
    draft = path.with_name(f".{os.getpid()}.part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def make_writable(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
        probe = path / f".{os.getpid()}.probe"
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise BadInput(f"cannot write to {path}: {error.strerror}; choose another --out") from None


def lock(file: BinaryIO, refusal: str) -> None:
    """Be the only writer until the file is closed, or raise `BadInput`. Some file systems have no locks."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BadInput(refusal) from None
        except OSError as error:
            logging.getLogger("cophase").warning(
                "warning: cannot lock %s (%s); going on without a lock, so let no other process write to its folder",
                *(file.name, error.strerror),
            )
