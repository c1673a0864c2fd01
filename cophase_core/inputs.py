"""The files that a scenario names. Settings and messages hold only names; paths stay in here."""

import codecs
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo

from cophase_core import limits
from cophase_core.errors import BadInput, shown

_SIGMF_PAIR = (".sigmf-meta", ".sigmf-data")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Inputs:
    """Files by name. Only loading a scenario adds to them, so no message can name a file to read."""

    def __init__(self, base: Path | None = None) -> None:
        self.base = base or Path.cwd()
        self.files: dict[str, Path] = {}

    def locate(self, written: str) -> Path:
        """The file that a scenario means: relative paths start at the scenario's folder."""
        path = self.base / Path(written).expanduser()
        if not path.exists() and "\\" in written:
            path = self.base / written.replace("\\", "/")
        return path

    def admit(self, written: str) -> str:
        """Add a file, with the other half of a SigMF pair, and return its name."""
        if written in self.files:
            return written
        path = self.locate(written)
        for part in map(path.with_suffix, _SIGMF_PAIR) if path.suffix in _SIGMF_PAIR else (path,):
            check_file(part, limits.INPUT_BYTES)
            if self.files.setdefault(part.name, part.resolve()) != part.resolve():
                raise BadInput(f"two different files are called {part.name}; rename one")
        return path.name

    def path(self, name: str) -> Path:
        if name not in self.files:
            raise BadInput(f"{shown(name)} is not a file of this run's scenario, and a command cannot add one")
        return self.files[name]


def _admitted(written: str, info: ValidationInfo) -> str:
    return info.context.admit(written) if isinstance(info.context, Inputs) else written


InputName = Annotated[str, AfterValidator(_admitted)]
"""The type of a key that names a file. `Inputs.path` turns the validated name back into a path."""


def check_file(path: Path, limit: int) -> None:
    """Refuse what is not a regular file within the size limit, without reading it."""
    try:
        size = path.stat().st_size
    except (OSError, ValueError) as error:
        raise BadInput(f"cannot read {path}: {getattr(error, 'strerror', error)}; check the path") from None
    if not path.is_file():
        raise BadInput(f"{path} is not a regular file; name a file")
    if size > limit:
        raise BadInput(f"{path} has {size:,} bytes, and the limit is {limit:,}; use a smaller file")


def read_bytes(path: Path, limit: int) -> bytes:
    check_file(path, limit)
    try:
        return path.read_bytes()
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None


def read_text(path: Path, limit: int) -> str:
    """A text file as any editor saves it, with plain line ends.

    UTF-8, UTF-16 and UTF-32 are told by their marks or zero bytes. Anything else is read as
    Windows-1252; a wrong guess there can change a name or a comment, but never a number.
    """
    raw = read_bytes(path, limit)
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise BadInput(f"{path} is not a text file; save it as UTF-8 text")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
