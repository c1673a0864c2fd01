"""Messages that no service can use."""

import random

import msgpack
import numpy as np

JUNK = [
    b"",
    b"\xff\xfe\x00",
    b"null",
    b"[1, 2]",
    b'{"round": NaN}',
    b'{"state": 3, "command": ["kill"], "id": {}}',
    b"[" * 100_000,
    b"\x91" * 100_000,
    msgpack.packb({"v": 2, "type": "hello"}),
    *(msgpack.packb({"v": 1, "type": kind}) for kind in ("hello", "uplink", "downlink", "delivery", "position")),
    random.Random(1).randbytes(5000),
]


def spoilt(payload):
    """A real message of the sample traffic with each array in turn made NaN, huge or the wrong shape."""
    message = msgpack.unpackb(payload)
    for name, array in message.items():
        if isinstance(array, dict) and array.get("dtype") == "<c8":
            size = len(array["data"]) // 8
            yield msgpack.packb(message | {name: array | {"data": np.full(size, np.nan, "<c8").tobytes()}})
            yield msgpack.packb(message | {name: array | {"shape": [size]}})
            yield msgpack.packb(message | {name: array | {"data": array["data"][:-8]}})
