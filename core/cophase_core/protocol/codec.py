"""The encoding of sample traffic: versioned msgpack maps, with arrays as little-endian bytes."""

import json
import math
from collections.abc import Mapping
from functools import cache, lru_cache
from types import MappingProxyType
from typing import Annotated, Any

import msgpack
import numpy as np
from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError

from cophase_core import limits
from cophase_core.arrays import Array, are_finite

VERSION = 1
_NAMES = ("<c8", "<c16", "<f4", "<f8", "|u1", "<u2", "<u4", "<u8", "|i1", "<i2", "<i4", "<i8", "|b1")
_DTYPES = {name: np.dtype(name) for name in _NAMES}
_MOST_VALUES = 500_000
_MAP_16 = b"\xde"
_BIN_32 = b"\xc6"
"""The first bytes of these two msgpack formats."""
_ENCODER = json.JSONEncoder(separators=(",", ":"))


class Malformed(ValueError):
    """A message that cannot be used. It is counted and dropped."""

    keys: Mapping[str, Any] = MappingProxyType({})
    """Its keys, unchecked, if it is a map that could be read."""


class Repeated(Malformed):
    """A stale or duplicate message. Sending again causes these, so they are dropped without a warning."""


class Duplicate(Repeated):
    """One more copy of a good message, which the protocol asks for. Its sender has done nothing wrong."""


def _array(given: Any) -> Array:
    if isinstance(given, np.ndarray):
        return given
    if not isinstance(given, dict) or given.keys() != {"dtype", "shape", "data"}:
        raise ValueError("an array has dtype, shape and data")
    dtype = given["dtype"]
    shape = given["shape"]
    data = given["data"]
    if not isinstance(dtype, str) or dtype not in _DTYPES or not isinstance(data, bytes):
        raise ValueError("unknown dtype")
    if not isinstance(shape, list) or len(shape) > 4 or not all(type(n) is int and 0 <= n < 2**27 for n in shape):
        raise ValueError("bad shape")
    if math.prod(shape) * _DTYPES[dtype].itemsize != len(data):
        raise ValueError("the data does not fill the shape")
    values = np.ndarray(shape, _DTYPES[dtype], data)
    if dtype[1] in "fc" and not are_finite(values):
        raise ValueError("NaN or infinity")
    return values


WireArray = Annotated[Array, PlainValidator(_array)]


class Part(BaseModel):
    """A map on the wire. Unknown keys are ignored, so that later versions can add some."""

    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False)


class Message(Part):
    """A subclass gives `type` its name as the default."""

    type: str

    def encode(self) -> bytes:
        return self.encoded(**self.__dict__)

    @classmethod
    def encoded(cls, **fields: Any) -> bytes:
        """The message with these fields, unchecked: for what is sent to every node in every round.

        Arrays go last and around the packer, which would copy them twice more.
        """
        plain: dict[str, Any] = {"v": VERSION, "type": _type_of(cls)}
        pieces: list[Any] = []
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                head, dtype = _array_head(name, value.dtype, value.shape)
                pieces += head, np.ascontiguousarray(value, dtype)
            else:
                plain[name] = value
        packed = msgpack.Packer(default=_packable, buf_size=1024).pack(plain)  # type: ignore[call-arg]
        count = len(plain) + len(pieces) // 2
        head_bytes = 1  # of a map with up to 15 entries
        if len(plain) > 15:
            head_bytes = 3
        return b"".join((_MAP_16, count.to_bytes(2), packed[head_bytes:], *pieces))


@cache
def _type_of(kind: type[Message]) -> str:
    return str(kind.model_fields["type"].default)


@lru_cache(maxsize=64)
def _array_head(name: str, dtype: np.dtype[Any], shape: tuple[int, ...]) -> tuple[bytes, np.dtype[Any]]:
    """A key and its array as msgpack, up to where the array's bytes begin, and the type to give those in."""
    little = dtype.newbyteorder("<")
    empty = msgpack.packb({name: {"dtype": little.str, "shape": shape, "data": b""}})
    return empty[1:-2] + _BIN_32 + (math.prod(shape) * dtype.itemsize).to_bytes(4), little


def _packable(value: Any) -> Any:
    if isinstance(value, Part):
        return value.__dict__
    if isinstance(value, np.ndarray):
        little = np.ascontiguousarray(value, value.dtype.newbyteorder("<"))
        return {"dtype": little.dtype.str, "shape": value.shape, "data": little.reshape(-1).view(np.uint8).data}
    raise TypeError(f"{type(value).__name__} cannot go on the wire")


def decode(payload: bytes, *kinds: type[Message], most_bytes: int = limits.MESSAGE_BYTES) -> Any:
    """The message, if it is of one of these kinds. Any other bytes raise `Malformed`."""
    if len(payload) > most_bytes:
        raise Malformed(f"{len(payload):,} bytes is over the limit")
    values = 0

    def counted(container: Any) -> Any:
        nonlocal values
        values += 1 + len(container)
        if values > _MOST_VALUES:
            raise ValueError("too many values")
        return container

    hook = None
    if len(payload) > _MOST_VALUES:  # each value takes a byte at least
        hook = counted
    try:
        data = msgpack.unpackb(
            payload, list_hook=hook, object_hook=hook, max_array_len=limits.SENSORS, max_map_len=limits.SENSORS
        )
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException) as error:
        raise Malformed(f"not msgpack ({type(error).__name__})") from None
    if not isinstance(data, dict):
        raise Malformed(f"not a message of protocol version {VERSION}")
    try:
        return _validated(data, kinds)
    except Malformed as error:
        error.keys = data
        raise


def _validated(data: dict[str, Any], kinds: tuple[type[Message], ...]) -> Message:
    if data.get("v") != VERSION:
        raise Malformed(f"not a message of protocol version {VERSION}")
    for kind in kinds:
        if data.get("type") == _type_of(kind):
            try:
                return kind.model_validate(data)
            except ValidationError as error:
                first = error.errors(include_input=False)[0]
                raise Malformed(f"{'.'.join(map(str, first['loc']))[:80]}: {first['msg']}") from None
    raise Malformed("a message type that does not belong on this topic")


def expect_array(name: str, array: Array, kinds: str, shape: tuple[int, ...]) -> None:
    """Raise `Malformed` unless the array has this shape and one of these dtype strings."""
    if array.shape != shape or array.dtype not in _dtypes(kinds):
        raise Malformed(f"{name} should be {kinds} of shape {shape}, not {array.dtype.str} of shape {array.shape}")


@cache
def _dtypes(kinds: str) -> list[np.dtype[Any]]:
    return [_DTYPES[name] for name in kinds.split()]


def to_json(value: Any) -> bytes:
    return _ENCODER.encode(value).encode()


def from_json(payload: bytes, limit: int = 8 * 2**20) -> Any:
    """JSON with finite numbers only. Anything else raises `Malformed`."""
    if len(payload) > limit:
        raise Malformed(f"{len(payload):,} bytes is over the limit of {limit:,}")
    try:
        return json.loads(payload, parse_constant=_finite, parse_float=_finite)
    except (ValueError, RecursionError) as error:
        raise Malformed(f"not valid JSON: {error}") from None


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text[:20]} is not a finite number")
    return number
