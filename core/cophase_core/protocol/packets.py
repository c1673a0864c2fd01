"""A file as an endless stream of numbered, checksummed packets, and that stream as symbols."""

import hashlib
import os
import struct
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from cophase_core import limits
from cophase_core.arrays import Labels, label_type
from cophase_core.errors import BadInput, short_repr
from cophase_core.files.inputs import read_bytes
from cophase_core.model import Model
from cophase_core.rounds import Clock

DATA_BYTES = 48
_PACKET = struct.Struct(f"<I{DATA_BYTES}s")
PACKET_BYTES = _PACKET.size + 4
PACKET_BITS = 8 * PACKET_BYTES


def _bare(name: str) -> str:
    if name in ("", ".", "..") or Path(name).name != name or "\0" in name:
        raise ValueError("must be a file's name, without folders")
    return name


FileName = Annotated[str, Field(max_length=255), AfterValidator(_bare)]


class Manifest(Model):
    """What the fusion center is told of a file, so that it can verify it."""

    name: FileName
    size: int = Field(ge=0, le=limits.INPUT_BYTES)
    sha256: str = Field(pattern="^[0-9a-f]{64}$")

    @classmethod
    def of(cls, path: Path) -> "Manifest":
        if path.name != path.name.encode(errors="replace").decode():
            raise BadInput(f"the name {short_repr(os.fsencode(path.name))[1:]} is not UTF-8; rename the file")
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        return cls(name=path.name, size=path.stat().st_size, sha256=digest)

    @property
    def packets(self) -> int:
        return max(1, -(-self.size // DATA_BYTES))


@dataclass(frozen=True)
class Payload:
    """A file that is sent over the air."""

    path: Path
    manifest: Manifest
    content: bytes

    @classmethod
    def read(cls, path: Path) -> "Payload":
        content = read_bytes(path, limits.PAYLOAD_BYTES)
        return cls(path, Manifest.of(path), content)

    def bits(self, offset: int, count: int) -> Labels:
        """A stretch of the stream in which the packets follow each other round and round."""
        first, skip = divmod(offset, PACKET_BITS)
        numbers = range(first, first + -(-(skip + count) // PACKET_BITS))
        stream = b"".join(self._packet(number % self.manifest.packets) for number in numbers)
        return np.unpackbits(np.frombuffer(stream, np.uint8))[skip : skip + count]

    def _packet(self, number: int) -> bytes:
        body = _PACKET.pack(number, self.content[number * DATA_BYTES : (number + 1) * DATA_BYTES])
        return body + zlib.crc32(body).to_bytes(4, "little")


def open_packet(packet: bytes) -> tuple[int, bytes] | None:
    """A packet's number and data, if its checksum holds."""
    if zlib.crc32(packet[:-4]) != int.from_bytes(packet[-4:], "little"):
        return None
    number, data = _PACKET.unpack(packet[:-4])
    return number, data


def bits_per_symbol(alphabet: int) -> int:
    return alphabet.bit_length() - 1


def scrambler(clock: Clock, symbols: int, alphabet: int) -> Labels:
    """(blocks, symbols) of uniform labels: the message itself when there is no payload."""
    rng = clock.rng("message")
    count = clock.blocks * symbols
    if alphabet <= 256 and alphabet.bit_count() == 1:
        labels = rng.bit_generator.random_raw(-(-count // 8)).view(np.uint8)[:count] & np.uint8(alphabet - 1)
    else:
        labels = rng.integers(alphabet, size=count, dtype=label_type(alphabet))
    return labels.reshape(clock.blocks, symbols)


def scramble(bits: Labels, key: Labels, alphabet: int) -> Labels:
    """Bits as labels, added to the key: equiprobable whatever the file, as blind receivers need."""
    width = bits_per_symbol(alphabet)
    digits = bits.reshape(*key.shape, width) @ (1 << np.arange(width, dtype=np.int32))
    labels: Labels = ((digits + key) % alphabet).astype(key.dtype)
    return labels


def descramble(labels: Labels, key: Labels, alphabet: int) -> Labels:
    digits = (labels.astype(np.int32) - key) % alphabet
    bits = (digits[..., None] >> np.arange(bits_per_symbol(alphabet), dtype=np.int32)) & 1
    return bits.astype(np.uint8).ravel()
