"""One recording out of a SigMF archive, which is a tar or zip file and may be compressed."""

import io
import tarfile
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath

from cophase_core import limits
from cophase_core.errors import BadInput, short_repr, suggest
from cophase_core.files.compression import (
    UNPACKING_ERRORS,
    ZIP_SIGNATURE,
    check_unpacked_size,
    open_zip,
    read_unpacked,
)

_META = ".sigmf-meta"
_MOST_MEMBERS = 10_000


class SigmfArchive:
    """The files of an archive, without the `._` entries in which macOS keeps attributes."""

    def __init__(self, path: Path) -> None:
        self._path = path
        raw = read_unpacked(path, limits.INPUT_BYTES)
        try:
            members = _members(path, raw)
        except UNPACKING_ERRORS as error:
            raise self._damaged(error) from None
        files = {PurePosixPath(name): read for name, read in members.items()}
        self.files = {name: read for name, read in files.items() if not name.name.startswith("._")}

    def read(self, name: PurePosixPath) -> bytes:
        if name not in self.files:
            raise BadInput(f"{self._path} lacks {short_repr(str(name))}; pack the samples beside their metadata")
        try:
            return self.files[name]()
        except (*UNPACKING_ERRORS, RuntimeError) as error:  # the last is for a password or an unknown method
            raise self._damaged(error) from None

    @property
    def recordings(self) -> list[PurePosixPath]:
        """The metadata file of each."""
        return [name for name in self.files if name.suffix == _META]

    def choose(self, wanted: str | None) -> PurePosixPath:
        """The only recording, or the one with this name. The name needs its folder only if another shares it."""
        every = self.recordings
        if not every:
            raise BadInput(f"{self._path} holds no {_META} file; name a SigMF archive")
        bare = wanted and wanted.removesuffix(_META).removesuffix(".sigmf-data")
        found = [name for name in every if str(name) == f"{bare}{_META}"]
        found = found or [name for name in every if bare in (None, name.stem)]
        if len(found) == 1:
            return found[0]
        names = [name.stem for name in every]
        if len(set(names)) < len(names):
            names = [str(name.with_suffix("")) for name in every]
        remedy = f"set `primary_recording`: {suggest(wanted or '', names[:30])}"
        if found:
            raise BadInput(f"{self._path} holds {len(found)} recordings; {remedy}")
        raise BadInput(f"{self._path} has no recording {short_repr(wanted)}; {remedy}")

    def _damaged(self, error: Exception) -> BadInput:
        cause = str(error).partition("\n")[0]
        return BadInput(f"{self._path} is not a sound SigMF archive: {cause:.200}; copy or pack it again")


def _zip_members(path: Path, raw: bytes) -> dict[str, Callable[[], bytes]]:
    archive = open_zip(path, raw, limits.INPUT_BYTES)
    return {own.filename: partial(archive.read, own) for own in archive.infolist() if not own.is_dir()}


def _members(path: Path, raw: bytes) -> dict[str, Callable[[], bytes]]:
    """For each file of an archive, a function that reads it."""
    if raw.startswith(ZIP_SIGNATURE):
        return _zip_members(path, raw)
    return _tar_members(path, raw)


def _tar_members(path: Path, raw: bytes) -> dict[str, Callable[[], bytes]]:
    archive = tarfile.TarFile(fileobj=io.BytesIO(raw))

    def read(member: tarfile.TarInfo) -> bytes:
        file = archive.extractfile(member)
        assert file, "only regular files are read"
        return file.read()

    members: dict[str, Callable[[], bytes]] = {}
    for count, member in enumerate(archive):
        if count >= _MOST_MEMBERS:
            raise BadInput(f"{path} holds more than {_MOST_MEMBERS:,} files; pack the recording alone")
        check_unpacked_size(path, member.size, limits.INPUT_BYTES)
        if member.isfile():
            members[member.name] = partial(read, member)
    return members
