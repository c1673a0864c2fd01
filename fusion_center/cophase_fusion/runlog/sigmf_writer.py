"""The fusion center's received samples as SigMF, in the run's folder.

Where a sample lies follows from the log alone, and samples are written before their round is logged.
So a restarted center finds its place by reading the log, and the recording is as if it had never died.
"""

import json
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cophase_core.arrays import Samples
from cophase_core.errors import BadInput, RunFailed
from cophase_core.protocol.header import Header
from cophase_core.rounds import Event
from cophase_core.text import describe
from cophase_fusion.runlog.folder import RECORDINGS, RunWriter
from cophase_fusion.runlog.records import Record

_SAMPLE = np.dtype("<c8")
_MOST_MB = 1e6
_MOST_HZ = 1e12
"""SigMF's bound on rates and frequencies. A larger one stands in `cophase:settings` alone."""


def limit_bytes(record_mb: float | None) -> int | None:
    if record_mb is None:
        return None
    if not 0.001 <= record_mb <= _MOST_MB:
        raise BadInput(f"the limit of a recording must be from 0.001 to {_MOST_MB:,.0f} MB, not {record_mb:g}")
    return round(record_mb * 1e6)


@dataclass
class _Part:
    """One pair of files. SigMF fixes the channels and the sample rate of each."""

    name: str
    channels: int
    rate_hz: float
    samples: int = 0
    captures: list[dict[str, Any]] = field(default_factory=list)
    annotations: list[dict[str, Any]] = field(default_factory=list)

    @property
    def size(self) -> int:
        return self.samples * self.channels * _SAMPLE.itemsize


class Recorder:
    """Writes the received samples as SigMF, up to a limit."""

    def __init__(self, folder: RunWriter, header: Header, limit: int) -> None:
        """`limit` is in bytes of samples, over all files. The recording ends with the last block that fits."""
        self._folder = folder
        self._header = header
        self._room = limit
        self._parts: list[_Part] = []
        self._layout: dict[str, Any] = {}
        self._last_round: int | None = None
        self._full = False
        self._described = 0
        """How many parts have their final metadata."""
        self._described_at = -float("inf")

    def add(self, record: Record, samples: Samples) -> None:
        """Write a round of (blocks, rows, samples), before it is logged."""
        if blocks := self.place(record):
            part = self._parts[-1]
            content = np.ascontiguousarray(samples[:blocks].swapaxes(1, 2), _SAMPLE).tobytes()
            self._folder.write_at(f"{part.name}.sigmf-data", part.size - len(content), content)
            if part.size == len(content) or time.monotonic() - self._described_at > 1:
                self.describe()

    def place(self, record: Record) -> int:
        """Make room for a round, and return how many of its blocks fit."""
        plan = record.plan
        frame = plan.settings.frame
        channel = plan.settings.channel
        round = plan.clock.round
        channels, meaning = _channels_of(record)
        block_bytes = channels * frame.samples_up * _SAMPLE.itemsize
        if self._full or not block_bytes:
            return 0
        blocks = min(plan.clock.blocks, self._room // block_bytes)
        self._full = blocks < plan.clock.blocks
        if not blocks:
            return 0
        part = self._part(round, channels, 1 / channel.symbol_period_s)
        layout = {
            **_if_allowed("core:frequency", channel.carrier_hz),
            "cophase:blocks_per_round": plan.clock.blocks,
            "cophase:samples_per_block": frame.samples_up,
            "cophase:channels": meaning,
            "cophase:sensors": record.active,
            "cophase:settings": plan.settings.data,
        }
        if layout != self._layout or self._last_round != round - 1:
            part.captures.append({"core:sample_start": part.samples, "cophase:round": round, **layout})
        part.annotations += [
            {
                "core:sample_start": part.samples,
                "core:sample_count": blocks * frame.samples_up,
                "core:label": _label(event),
                "core:comment": describe(event),
                "cophase:event": event,
            }
            for event in record.events
            if event["round"] or event["event"] != "join"
        ]
        part.samples += blocks * frame.samples_up
        self._room -= blocks * block_bytes
        self._layout = layout
        self._last_round = round
        return blocks

    def _part(self, round: int, channels: int, rate_hz: float) -> _Part:
        parts = self._parts
        if not parts:
            parts.append(_Part("samples", channels, rate_hz))
        elif (parts[-1].channels, parts[-1].rate_hz) != (channels, rate_hz):
            parts.append(_Part(f"samples-{round}", channels, rate_hz))
        return parts[-1]

    def reopen(self) -> None:
        """Once every logged round is placed, drop what was written of the next."""
        folder = self._folder
        names = {part.name for part in self._parts}
        for path in [path for pattern in RECORDINGS for path in folder.path.glob(pattern) if path.stem not in names]:
            path.unlink()
        for part in self._parts:
            path = folder.path / f"{part.name}.sigmf-data"
            if not path.is_file() or path.stat().st_size < part.size:
                raise RunFailed(f"{path} has lost samples, so the recording cannot be continued")
            folder.write_at(path.name, part.size, b"")
        self.describe()

    def describe(self) -> None:
        """Bring the metadata up to date."""
        header = self._header
        for part in self._parts[self._described :]:
            overall = {
                "core:version": "1.2.6",
                "core:datatype": "cf32_le",
                "core:num_channels": part.channels,
                **_if_allowed("core:sample_rate", part.rate_hz),
                "core:description": "The uplink at the fusion center, block after block, in noise of unit power.",
                "core:recorder": f"cophase {header.version}",
                "core:extensions": [{"name": "cophase", "version": "1.0.0", "optional": True}],
                "cophase:run": header.id,
                "cophase:seed": header.parsed.seed,
            }
            metadata = {"global": overall, "captures": part.captures, "annotations": part.annotations}
            self._folder.write(f"{part.name}.sigmf-meta", json.dumps(metadata).encode())
        self._described = max(len(self._parts) - 1, 0)
        self._described_at = time.monotonic()

    def report(self) -> dict[str, Any]:
        """The `recording` object of a summary."""
        return {
            "files": [f"{part.name}.sigmf-meta" for part in self._parts],
            "bytes": sum(part.size for part in self._parts),
            "to_round": self._last_round,
            "complete": not self._full,
        }


def _channels_of(record: Record) -> tuple[int, str]:
    """The number of a round's SigMF channels, and what they are."""
    frame = record.plan.settings.frame
    if frame.access == "shared":
        return frame.antennas, "antennas"
    if frame.antennas > 1:
        return frame.rows(len(record.active)), "slot_antennas"
    return len(record.active), "sensors"


def _if_allowed(key: str, hertz: float) -> dict[str, float]:
    """A key of the metadata, unless SigMF allows no such rate or frequency."""
    if hertz > _MOST_HZ:
        return {}
    return {key: hertz}


def _label(event: Event) -> str:
    if event["event"] == "command":
        return str(event["command"]["command"])
    return str(event["event"])
