"""A user's SigMF recording, as samples of unit mean power.

The `sigmf` library is not used here: it mixes up the recordings of an archive, takes the headers between captures
for samples, and unpacks without a limit.
"""

import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from cophase_channel.sources.sensing.sigmf_archive import SigmfArchive
from cophase_core import limits
from cophase_core.arrays import Samples
from cophase_core.errors import BadInput, short_repr
from cophase_core.files.inputs import (
    SIGMF_ARCHIVES,
    SIGMF_METADATA_BYTES,
    Inputs,
    file_names,
    may_be_renamed,
    read_bytes,
    text_encoding,
)
from cophase_core.files.report import FileReport, counted

_CHUNK = 2**20
_DATATYPE = re.compile(r"(?P<kind>[rc])(?P<number>f32|f64|[iu](?:8|16|32))(?P<order>_le|_be|)")
_PARTS = {"r": 1, "c": 2}
_BYTE_ORDERS = {"_be": ">", "_le": "<", "": "<"}

Json = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Recording:
    """The samples of one channel, and how they were read."""

    samples: Samples
    report: FileReport


class _Stored(NamedTuple):
    """A recording as its files hold it."""

    where: str
    """Its path, for errors."""
    name: str
    """Its short name, for reports."""
    metadata: Json
    data: bytes
    is_one_of_several: bool = False


class _Decoded(NamedTuple):
    """The samples of one channel, and the bytes that hold none."""

    samples: Samples
    skipped_bytes: int
    """Those of headers and trailers."""
    leftover_bytes: int
    """Those at the end that make no whole sample."""


class _Datatype(NamedTuple):
    """How a sample is stored. Integers are scaled to ±1, and unsigned ones centred: for 8 bits on 127.5."""

    number: np.dtype[Any]
    parts: int
    """2 for a complex sample, and 1 for a real one."""

    @property
    def middle(self) -> float:
        if self.number.kind == "u":
            return float(np.iinfo(self.number).max) / 2
        return 0

    @property
    def scale(self) -> float:
        if self.number.kind == "f":
            return 1
        return 2.0 ** (1 - 8 * self.number.itemsize)


def read_recording(inputs: Inputs, name: str, channel: int, recording: str | None = None) -> Recording:
    """One channel of a SigMF pair or archive. A real recording is used as it is, with both its sidebands."""
    stored = _open(inputs, name, recording)
    checksum = stored.metadata["global"].get("core:sha512")
    if checksum is not None and str(checksum).strip().lower() != hashlib.sha512(stored.data).hexdigest():
        raise BadInput(f"{stored.where} has samples that do not match core:sha512; copy or record it again")
    decoded = _decode(stored.where, stored.metadata, stored.data, channel)
    _scale_to_unit_power(stored.where, decoded.samples)
    return Recording(decoded.samples, _report(stored, decoded, channel))


def _open(inputs: Inputs, name: str, recording: str | None) -> _Stored:
    if name.endswith(SIGMF_ARCHIVES):
        return _from_archive(inputs.path(name), recording)
    meta, samples_file = map(inputs.path, file_names(name))
    metadata = _metadata(str(meta), read_bytes(meta, SIGMF_METADATA_BYTES))
    return _Stored(str(meta), meta.name, metadata, read_bytes(samples_file, limits.INPUT_BYTES))


def _from_archive(path: Path, recording: str | None) -> _Stored:
    archive = SigmfArchive(path)
    member = archive.choose(recording)
    where = f"{path} ({member})"
    metadata = _metadata(where, archive.read(member))
    data = archive.read(_dataset(where, archive, member, metadata["global"]))
    return _Stored(where, f"{path.name} ({member.stem})", metadata, data, is_one_of_several=len(archive.recordings) > 1)


def _dataset(where: str, archive: SigmfArchive, member: PurePosixPath, about: Json) -> PurePosixPath:
    """The file of an archive that holds the samples of a metadata file."""
    usual = member.with_suffix(".sigmf-data")
    name = about.get("core:dataset") or usual.name
    if not isinstance(name, str) or "/" in name:
        raise BadInput(f"{where}: core:dataset is {short_repr(name)}; it must name a file beside the metadata")
    named = member.parent / name
    if named in archive.files or usual not in archive.files:
        return named
    if not may_be_renamed(about):
        raise BadInput(
            f"{where}: core:dataset is {short_repr(name)}, which the archive lacks; pack it beside the "
            f"metadata, or remove that key if {usual.name} holds the samples"
        )
    return usual


def _scale_to_unit_power(where: str, samples: Samples) -> None:
    energy = sum(float(np.sum(np.square(part.view(np.float32), dtype=float))) for part in _chunks(samples))
    power = energy / len(samples)
    if power == 0:
        raise BadInput(f"{where} holds only zeros; check its core:datatype")
    if not np.isfinite(power):
        raise BadInput(f"{where} holds NaN or infinity; check its core:datatype")
    samples *= power**-0.5


def _report(stored: _Stored, decoded: _Decoded, channel: int) -> FileReport:
    about = stored.metadata["global"]
    summary = f"{stored.name}: {counted(len(decoded.samples), 'sample')} of {about['core:datatype']}"
    if about.get("core:num_channels", 1) > 1:
        summary += f", channel {channel} of {about['core:num_channels']}"
    if about.get("core:sha512"):
        summary += ", checksum matches"
    if decoded.skipped_bytes:
        summary += f"; skipped {counted(decoded.skipped_bytes, 'byte')} of headers and trailers"
    warnings = []
    if decoded.leftover_bytes:
        leftover = counted(decoded.leftover_bytes, "byte")
        warnings.append(f"{stored.name}: the last {leftover} are no whole sample; check core:datatype and the copy")
    correction = None
    if "u" in about["core:datatype"] or decoded.skipped_bytes or stored.is_one_of_several or about.get("core:dataset"):
        correction = "recordings"
    return FileReport(summary, tuple(warnings), correction)


def _metadata(where: str, raw: bytes) -> Json:
    if len(raw) > SIGMF_METADATA_BYTES:
        raise BadInput(f"{where} has more than {SIGMF_METADATA_BYTES:,} bytes of metadata; remove its annotations")
    try:
        metadata = json.loads(raw.decode(text_encoding(raw), errors="replace"))
    except (ValueError, RecursionError) as error:
        line = getattr(error, "lineno", 1)
        cause = getattr(error, "msg", error)
        raise BadInput(f"{where}:{line}: this is not JSON ({cause}); mend the metadata") from None
    if isinstance(metadata, dict) and isinstance(metadata.get("global"), dict):
        captures = metadata.get("captures") or []
        if isinstance(captures, list) and all(isinstance(capture, dict) for capture in captures):
            return {"global": metadata["global"], "captures": captures}
    raise BadInput(f"{where} has metadata that is not SigMF; try `sigmf_validate`")


def _count(where: str, section: Json, key: str, least: int = 0) -> int:
    """A field that holds a whole number, or its least value if it is absent."""
    value = section.get(key, least)
    if not (type(value) is int or (type(value) is float and value.is_integer())) or value < least:
        raise BadInput(f"{where}: {key} is {short_repr(value)}; it must be a whole number from {least}")
    return int(value)


def _datatype(where: str, given: object) -> _Datatype:
    form = _DATATYPE.fullmatch(str(given))
    if not form:
        raise BadInput(f"{where}: core:datatype is {short_repr(given)}; SigMF has types such as cf32_le and ci16_le")
    number = np.dtype(f"{_BYTE_ORDERS[form['order']]}{form['number'][0]}{int(form['number'][1:]) // 8}")
    return _Datatype(number, _PARTS[form["kind"]])


def _decode(where: str, metadata: Json, data: bytes, channel: int) -> _Decoded:
    about = metadata["global"]
    datatype = _datatype(where, about.get("core:datatype"))
    parts = datatype.parts
    channels = _count(where, about, "core:num_channels", 1)
    if channel >= channels:
        raise BadInput(f"{where} has {channels} channel(s), counted from 0; lower `primary_channel`")
    sample_bytes = channels * parts * datatype.number.itemsize
    spans = list(_spans(where, metadata, len(data), sample_bytes))
    count = sum((end - start) // sample_bytes for start, end in spans)
    if not count:
        raise BadInput(f"{where} is empty, as it has no whole sample; copy or record it again")
    samples = np.zeros(count, np.complex64)
    filled = 0
    for start, end in spans:
        numbers = np.frombuffer(data, datatype.number, (end - start) // sample_bytes * channels * parts, start)
        for chunk in _chunks(numbers.reshape(-1, channels, parts)[:, channel]):
            with np.errstate(over="ignore", invalid="ignore"):
                into = samples[filled : filled + len(chunk)].view(np.float32).reshape(-1, 2)
                into[:, :parts] = (chunk.astype(float) - datatype.middle) * datatype.scale
            filled += len(chunk)
    stored_bytes = sum(end - start for start, end in spans)
    return _Decoded(samples, skipped_bytes=len(data) - stored_bytes, leftover_bytes=stored_bytes - count * sample_bytes)


def _spans(where: str, metadata: Json, length: int, sample_bytes: int) -> Iterator[tuple[int, int]]:
    """The stretches of bytes that hold samples. A capture's header lies where its first sample would begin."""
    captures = metadata["captures"]
    about = metadata["global"]
    end = length - _count(where, about, "core:trailing_bytes")
    offset = _count(where, about, "core:offset")
    firsts = [_count(where, capture, "core:sample_start") for capture in captures]
    start = 0
    sample = offset
    if min(firsts, default=0) < offset:
        sample = 0  # SigMF counts from core:offset, but some programs count from the start of the file
    if any(capture.get("core:header_bytes") for capture in captures):
        if firsts[0] > sample and captures[0].get("core:header_bytes"):
            raise BadInput(
                f"{where}: its first capture has core:header_bytes but starts at sample {firsts[0]:,}, so it is "
                f"unclear where the header lies; set its core:sample_start to {sample}, or core:offset to {firsts[0]}"
            )
        for capture, first in zip(captures, firsts, strict=True):
            if first < sample:
                raise BadInput(f"{where}: its captures are not in the order of core:sample_start; sort them")
            stop = start + (first - sample) * sample_bytes
            if stop <= end:
                yield start, stop
            start = stop + _count(where, capture, "core:header_bytes")
            sample = first
    if start > end:
        raise BadInput(f"{where}: its headers and trailer lie past the end of the samples; copy it again")
    if start + (max(firsts, default=sample) - sample) * sample_bytes > end:
        raise BadInput(
            f"{where}: a capture has core:sample_start {max(firsts):,}, past the end of the samples; copy the "
            "recording again, check core:datatype, or remove that capture if the recording was cut on purpose"
        )
    yield start, end


def _chunks(values: Any) -> Iterator[Any]:
    return (values[start : start + _CHUNK] for start in range(0, len(values), _CHUNK))
