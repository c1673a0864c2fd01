"""A user's SigMF recording, as samples of unit mean power."""

import json
import tarfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import sigmf

from cophase_core.arrays import Samples
from cophase_core.errors import BadInput, short_repr
from cophase_core.files.inputs import Inputs, read_text

_METADATA_BYTES = 64 * 2**20
_CHUNK = 2**20
_DATATYPES = frozenset(
    f"{kind}{number}{order}"
    for kind in "rc"
    for number in ("f32", "f64", "i32", "i16", "u32", "u16", "i8", "u8")
    for order in ("", "_le", "_be")
)


def read_recording(inputs: Inputs, name: str, channel: int) -> Samples:
    """One channel of a SigMF pair or archive. A real recording is used as it is, with both its sidebands."""
    path = inputs.path(name)
    try:
        with warnings.catch_warnings(action="ignore"):
            samples = _channel(path, _open(inputs, name), channel)
    except BadInput:
        raise
    except (sigmf.error.SigMFError, tarfile.TarError, OSError, ValueError) as error:
        cause = "its samples do not match core:sha512" if "hash" in str(error) else str(error).split("\n")[0]
        raise BadInput(f"{path} is not a sound SigMF recording: {cause[:200]}; copy or record it again") from None
    except Exception as error:  # the library meets odd metadata with errors of any type
        raise BadInput(f"{path} has metadata that is not SigMF ({error!r:.200}); try `sigmf_validate`") from None
    power = float(np.mean(np.square(samples.view(np.float32), dtype=float))) * 2
    if not np.isfinite(power) or power == 0:
        raise BadInput(f"{path} holds {'NaN or infinity' if power else 'only zeros'}; check its core:datatype")
    samples *= power**-0.5
    return samples


def _open(inputs: Inputs, name: str) -> Any:
    """The library would follow file names in the metadata, so it is handed the two files that the run keeps."""
    if name.endswith(".sigmf"):
        return sigmf.fromarchive(inputs.path(name))
    meta, data = (inputs.path(Path(name).with_suffix(suffix).name) for suffix in (".sigmf-meta", ".sigmf-data"))
    try:
        metadata = json.loads(read_text(meta, _METADATA_BYTES))
    except json.JSONDecodeError as error:
        raise BadInput(f"{meta}:{error.lineno}: this is not JSON ({error.msg}); mend the metadata") from None
    datatype = metadata["global"].get("core:datatype")
    if datatype not in _DATATYPES:
        raise BadInput(f"{meta}: core:datatype is {short_repr(datatype)}; SigMF has types such as cf32_le and ci16_le")
    if not data.stat().st_size:
        raise BadInput(f"{data} is empty; copy or record it again")
    metadata = {"captures": [], "annotations": [], **metadata}
    if any(capture.get("core:header_bytes") for capture in metadata["captures"]):
        raise BadInput(f"{meta}: core:header_bytes is not supported; save the samples alone in {data.name}")
    return sigmf.SigMFFile(metadata, data, skip_checksum="core:sha512" not in metadata["global"])


def _channel(path: Path, recording: Any, channel: int) -> Samples:
    channels, count = recording.get_global_field("core:num_channels", 1), recording.sample_count
    if channel >= channels:
        raise BadInput(f"{path} has {channels} channel(s), counted from 0; lower `primary_channel`")
    samples = np.empty(count, np.complex64)
    for start in range(0, count, _CHUNK):
        chunk = recording.read_samples(start, min(_CHUNK, count - start))
        samples[start : start + _CHUNK] = chunk.reshape(-1, channels)[:, channel]
    return samples
