"""The encoding of sample traffic: versioned msgpack maps, with arrays as little-endian bytes."""

import json
import math
from typing import Annotated, Any

import msgpack
import numpy as np
from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError

from cophase_core import limits
from cophase_core.arrays import Array

VERSION = 1
_DTYPES = frozenset({"<c8", "<c16", "<f4", "<f8", "|u1", "<u2", "<u4", "<u8", "|i1", "<i2", "<i4", "<i8", "|b1"})
_MOST_VALUES = 500_000


class Malformed(ValueError):
    """A message that cannot be used. It is counted and dropped."""


class Repeated(Malformed):
    """A stale or duplicate message. Sending again causes these, so they are dropped without a warning."""


def _array(given: Any) -> Array:
    if isinstance(given, np.ndarray):
        return given
    if not isinstance(given, dict) or given.keys() != {"dtype", "shape", "data"}:
        raise ValueError("an array has dtype, shape and data")
    dtype, shape, data = given["dtype"], given["shape"], given["data"]
    if not isinstance(dtype, str) or dtype not in _DTYPES or not isinstance(data, bytes):
        raise ValueError("unknown dtype")
    if not isinstance(shape, list) or len(shape) > 4 or not all(type(n) is int and 0 <= n < 2**27 for n in shape):
        raise ValueError("bad shape")
    if math.prod(shape) * np.dtype(dtype).itemsize != len(data):
        raise ValueError("the data does not fill the shape")
    values = np.frombuffer(data, dtype)
    if values.dtype.kind in "fc" and not _all_finite(values.view(values.real.dtype)):
        raise ValueError("NaN or infinity")
    return values.reshape(shape)


def _all_finite(values: Array) -> bool:
    """A finite sum of squares proves it in a fraction of the time."""
    with np.errstate(over="ignore", invalid="ignore"):
        return math.isfinite(values @ values) or bool(np.isfinite(values).all())


WireArray = Annotated[Array, PlainValidator(_array)]


class Part(BaseModel):
    """A map on the wire. Unknown keys are ignored, so that later versions can add some."""

    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False)


class Message(Part):
    """A subclass gives `type` its name as the default."""

    type: str

    def encode(self) -> bytes:
        packed: bytes = msgpack.packb({"v": VERSION, **self.__dict__}, default=_packable)
        return packed


def _packable(value: Any) -> Any:
    if isinstance(value, Part):
        return value.__dict__
    if isinstance(value, np.ndarray):
        little = np.ascontiguousarray(value, value.dtype.newbyteorder("<"))
        return {"dtype": little.dtype.str, "shape": value.shape, "data": little.reshape(-1).view(np.uint8).data}
    raise TypeError(f"{type(value).__name__} cannot go on the wire")


def decode(payload: bytes, *kinds: type[Message]) -> Any:
    """The message, if it is of one of these kinds. Any other bytes raise `Malformed`."""
    if len(payload) > limits.MESSAGE_BYTES:
        raise Malformed(f"{len(payload):,} bytes is over the limit")
    values = 0

    def counted(container: Any) -> Any:
        nonlocal values
        values += 1 + len(container)
        if values > _MOST_VALUES:
            raise ValueError("too many values")
        return container

    try:
        data = msgpack.unpackb(
            payload, list_hook=counted, object_hook=counted, max_array_len=limits.SENSORS, max_map_len=limits.SENSORS
        )
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException) as error:
        raise Malformed(f"not msgpack ({type(error).__name__})") from None
    if not isinstance(data, dict) or data.get("v") != VERSION:
        raise Malformed(f"not a message of protocol version {VERSION}")
    for kind in kinds:
        if data.get("type") == kind.model_fields["type"].default:
            try:
                return kind.model_validate(data)
            except ValidationError as error:
                first = error.errors(include_input=False)[0]
                raise Malformed(f"{'.'.join(map(str, first['loc']))[:80]}: {first['msg']}") from None
    raise Malformed("a message type that does not belong on this topic")


def expect_array(name: str, array: Array, kinds: str, shape: tuple[int, ...]) -> None:
    """Raise `Malformed` unless the array has this shape and one of these dtype strings."""
    if array.shape != shape or array.dtype.str not in kinds.split():
        raise Malformed(f"{name} should be {kinds} of shape {shape}, not {array.dtype.str} of shape {array.shape}")


def to_json(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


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
