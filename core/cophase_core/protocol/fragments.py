"""Splitting a message between our own services to fit a broker's packet limit, and putting it together again."""

import zlib
from collections import OrderedDict
from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import Field

from cophase_core import limits
from cophase_core.protocol.codec import Malformed, Message, decode
from cophase_core.protocol.messages import Count
from cophase_core.rounds import ROUNDS_IN_FLIGHT

_HEAD_BYTES = 100
"""More than a `Fragment` takes beside its data."""
_MOST_PARTIAL = 2 * ROUNDS_IN_FLIGHT


class Fragment(Message):
    """One piece of a message. The pieces of a message that is sent again are the same, so any copy will do."""

    type: str = "fragment"
    crc: Count
    size: Annotated[int, Field(ge=1, le=limits.REASSEMBLED_BYTES)]
    """These two are of the whole message."""
    step: Annotated[int, Field(ge=1)]
    """The size of every piece but the last."""
    offset: Count
    data: bytes


def split(payload: bytes, most_bytes: int) -> Iterator[bytes]:
    """The message itself if it has at most `most_bytes`, and else its fragments."""
    if len(payload) <= most_bytes:
        yield payload
        return
    crc = zlib.crc32(payload)
    step = most_bytes - _HEAD_BYTES
    view = memoryview(payload)
    for offset in range(0, len(payload), step):
        yield Fragment.encoded(crc=crc, size=len(payload), step=step, offset=offset, data=view[offset : offset + step])


class Reassembler:
    """Decodes the messages of one topic, whole or in fragments that come in any order."""

    def __init__(self, *kinds: type[Message]) -> None:
        self._kinds = kinds
        self._partial: OrderedDict[tuple[int, int, int], dict[int, bytes]] = OrderedDict()

    def take(self, payload: bytes) -> Any:
        """The message, or None while fragments of it are missing. Raises `Malformed`."""
        message = decode(payload, *self._kinds, Fragment)
        if not isinstance(message, Fragment):
            return message
        size = message.size
        step = message.step
        offset = message.offset
        if offset % step or offset >= size or len(message.data) != min(step, size - offset):
            raise Malformed("a fragment that does not fit its message")
        key = (message.crc, size, step)
        pieces = self._partial.setdefault(key, {})
        pieces[offset] = message.data
        self._partial.move_to_end(key)
        if len(pieces) * step < size:
            if len(self._partial) > _MOST_PARTIAL:
                self._partial.popitem(last=False)
            return None
        del self._partial[key]
        whole = b"".join(pieces.pop(start) for start in range(0, size, step))
        if zlib.crc32(whole) != message.crc:
            raise Malformed("fragments that do not add up to their message")
        return decode(whole, *self._kinds, most_bytes=limits.REASSEMBLED_BYTES)
