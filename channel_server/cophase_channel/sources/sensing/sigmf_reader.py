"""A user's SigMF recording, as samples of unit mean power.

The `sigmf` library is not used here: it mixes up the recordings of an archive, takes the headers between captures
for samples, and unpacks without a limit.
"""

import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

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

Json = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Recording:
    """The samples of one channel, and how they were read."""

    samples: Samples
    report: FileReport


def read_recording(inputs: Inputs, name: str, channel: int, recording: str | None = None) -> Recording:
    """One channel of a SigMF pair or archive. A real recording is used as it is, with both its sidebands."""
    path, is_one_of_several = inputs.path(name), False
    if name.endswith(SIGMF_ARCHIVES):
        archive = SigmfArchive(path)
        member = archive.choose(recording)
        where, shown = f"{path} ({member})", f"{path.name} ({member.stem})"
        metadata, is_one_of_several = _metadata(where, archive.read(member)), len(archive.recordings) > 1
        dataset = metadata["global"].get("core:dataset") or member.with_suffix(".sigmf-data").name
        if not isinstance(dataset, str) or "/" in dataset:
            raise BadInput(f"{where}: core:dataset is {short_repr(dataset)}; it must name a file beside the metadata")
        renamed = member.with_suffix(".sigmf-data")
        if member.parent / dataset not in archive.files and renamed in archive.files:
            if not may_be_renamed(metadata["global"]):
                raise BadInput(
                    f"{where}: core:dataset is {short_repr(dataset)}, which the archive lacks; pack it beside the "
                    f"metadata, or remove that key if {renamed.name} holds the samples"
                )
            dataset = renamed.name
        data = archive.read(member.parent / dataset)
    else:
        meta, samples_file = map(inputs.path, file_names(name))
        where, shown = str(meta), meta.name
        metadata = _metadata(where, read_bytes(meta, SIGMF_METADATA_BYTES))
        data = read_bytes(samples_file, limits.INPUT_BYTES)
    about = metadata["global"]
    checksum = about.get("core:sha512")
    if checksum is not None and str(checksum).strip().lower() != hashlib.sha512(data).hexdigest():
        raise BadInput(f"{where} has samples that do not match core:sha512; copy or record it again")
    samples, skipped, leftover = _samples(where, metadata, data, channel)
    power = sum(float(np.sum(np.square(part.view(np.float32), dtype=float))) for part in _chunks(samples)) / len(
        samples
    )
    if not np.isfinite(power) or power == 0:
        raise BadInput(f"{where} holds {'NaN or infinity' if power else 'only zeros'}; check its core:datatype")
    samples *= power**-0.5

    summary = f"{shown}: {counted(len(samples), 'sample')} of {about['core:datatype']}"
    summary += f", channel {channel} of {about['core:num_channels']}" if about.get("core:num_channels", 1) > 1 else ""
    summary += ", checksum matches" if checksum else ""
    summary += f"; skipped {counted(skipped, 'byte')} of headers and trailers" if skipped else ""
    warning = f"{shown}: the last {counted(leftover, 'byte')} are no whole sample; check core:datatype and the copy"
    is_changed = "u" in about["core:datatype"] or skipped or is_one_of_several or about.get("core:dataset")
    return Recording(samples, FileReport(summary, (warning,) if leftover else (), "recordings" if is_changed else None))


def _metadata(where: str, raw: bytes) -> Json:
    if len(raw) > SIGMF_METADATA_BYTES:
        raise BadInput(f"{where} has more than {SIGMF_METADATA_BYTES:,} bytes of metadata; remove its annotations")
    try:
        metadata = json.loads(raw.decode(text_encoding(raw), errors="replace"))
    except (ValueError, RecursionError) as error:
        line, cause = getattr(error, "lineno", 1), getattr(error, "msg", error)
        raise BadInput(f"{where}:{line}: this is not JSON ({cause}); mend the metadata") from None
    captures = metadata.get("captures") or [] if isinstance(metadata, dict) else None
    has_captures = isinstance(captures, list) and all(isinstance(capture, dict) for capture in captures)
    if not has_captures or not isinstance(metadata.get("global"), dict):
        raise BadInput(f"{where} has metadata that is not SigMF; try `sigmf_validate`")
    return {"global": metadata["global"], "captures": captures}


def _count(where: str, section: Json, key: str, least: int = 0) -> int:
    """A field that holds a whole number, or its least value if it is absent."""
    value = section.get(key, least)
    if not (type(value) is int or (type(value) is float and value.is_integer())) or value < least:
        raise BadInput(f"{where}: {key} is {short_repr(value)}; it must be a whole number from {least}")
    return int(value)


def _samples(where: str, metadata: Json, data: bytes, channel: int) -> tuple[Samples, int, int]:
    """A channel's samples; the bytes of headers and trailers; and those at the end that make no whole sample.

    Integers are scaled to ±1. Unsigned ones are centred on mid-scale, which for 8 bits is 127.5.
    """
    about = metadata["global"]
    datatype = about.get("core:datatype")
    if not (form := _DATATYPE.fullmatch(str(datatype))):
        raise BadInput(f"{where}: core:datatype is {short_repr(datatype)}; SigMF has types such as cf32_le and ci16_le")
    code, bits, parts = form["number"][0], int(form["number"][1:]), 2 if form["kind"] == "c" else 1
    number = np.dtype(f"{'>' if form['order'] == '_be' else '<'}{code}{bits // 8}")
    channels = _count(where, about, "core:num_channels", 1)
    if channel >= channels:
        raise BadInput(f"{where} has {channels} channel(s), counted from 0; lower `primary_channel`")
    size = channels * parts * number.itemsize
    spans = list(_spans(where, metadata, len(data), size))
    stored, count = sum(end - start for start, end in spans), sum((end - start) // size for start, end in spans)
    if not count:
        raise BadInput(f"{where} is empty, as it has no whole sample; copy or record it again")
    middle, scale = (2**bits - 1) / 2 if code == "u" else 0, 1 if code == "f" else 2.0 ** (1 - bits)
    samples, filled = np.zeros(count, np.complex64), 0
    for start, end in spans:
        numbers = np.frombuffer(data, number, (end - start) // size * channels * parts, start)
        for chunk in _chunks(numbers.reshape(-1, channels, parts)[:, channel]):
            with np.errstate(over="ignore", invalid="ignore"):
                into = samples[filled : filled + len(chunk)].view(np.float32).reshape(-1, 2)
                into[:, :parts] = (chunk.astype(float) - middle) * scale
            filled += len(chunk)
    return samples, len(data) - stored, stored - count * size


def _spans(where: str, metadata: Json, length: int, sample_bytes: int) -> Iterator[tuple[int, int]]:
    """The stretches of bytes that hold samples. A capture's header lies where its first sample would begin."""
    captures, about = metadata["captures"], metadata["global"]
    end = length - _count(where, about, "core:trailing_bytes")
    offset = _count(where, about, "core:offset")
    firsts = [_count(where, capture, "core:sample_start") for capture in captures]
    # SigMF counts from core:offset, but some programs count from the start of the file.
    start, sample = 0, offset if min(firsts, default=0) >= offset else 0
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
            start, sample = stop + _count(where, capture, "core:header_bytes"), first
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
