"""Compressed files, unpacked within a limit."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

from cophase_core.errors import BadInput
from cophase_core.files.inputs import read_bytes

ZIP_SIGNATURE = b"PK\x03\x04"
UNPACKING_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
"""What the standard library raises for a damaged file."""

_OPENERS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    b"BZh91AY": bz2.open,
}
_STEP_BYTES = 2**22


def read_unpacked(path: Path, limit: int) -> bytes:
    """A file's bytes, unpacked if gzip, xz or bzip2 packed them. The limit holds before and after."""
    raw = read_bytes(path, limit)
    opener = next((opener for signature, opener in _OPENERS.items() if raw.startswith(signature)), None)
    if opener is None:
        return raw
    content = io.BytesIO()
    try:
        with opener(io.BytesIO(raw)) as file:
            while step := file.read(_STEP_BYTES):
                content.write(step)
                check_unpacked_size(path, content.tell(), limit)
    except UNPACKING_ERRORS as error:
        raise BadInput(f"{path} cannot be unpacked: {error}; copy it again") from None
    return content.getvalue()


def open_zip(path: Path, raw: bytes, limit: int) -> zipfile.ZipFile:
    """A zip archive whose members together are within the limit. No member yields more than it declares."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
    except (*UNPACKING_ERRORS, ValueError, NotImplementedError) as error:
        raise BadInput(f"{path} cannot be unpacked: {error}; copy it again") from None
    check_unpacked_size(path, sum(member.file_size for member in archive.infolist()), limit)
    return archive


def check_unpacked_size(path: Path, size: int, limit: int) -> None:
    if size > limit:
        raise BadInput(f"{path} unpacks to more than {limit:,} bytes, which is the limit; use a smaller file")
