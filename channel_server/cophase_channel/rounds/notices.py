"""The `notice` topics, which tell a node what it did wrong."""

import re
from collections import OrderedDict
from collections.abc import Callable

from cophase_core.protocol.codec import to_json
from cophase_core.protocol.topics import NAME, Topics
from cophase_core.text import printable

_REPEAT_S = 1.0
_REMEMBERED = 1000
_MOST_CHARACTERS = 300


class Notices:
    """Publishes each node's mistakes, and the same one at most once a second."""

    def __init__(self, topics: Topics, send: Callable[[str, bytes], None]) -> None:
        self._topics = topics
        self._send = send
        self._told_at: OrderedDict[tuple[str, str], float] = OrderedDict()

    def tell(self, node: object, error: str, round: int | None, now: float) -> None:
        """`node` is what a message gave as its sender's name, which may be no name at all."""
        if not (isinstance(node, str) and re.fullmatch(NAME, node)):
            return
        text = in_short(error)
        if now - self._told_at.get((node, text), -_REPEAT_S) < _REPEAT_S:
            return
        self._told_at[node, text] = now
        if len(self._told_at) > _REMEMBERED:
            self._told_at.popitem(last=False)
        self._send(self._topics.notice(node), to_json({"round": round, "error": text}))


def in_short(error: str) -> str:
    """An error as a notice and the status give it."""
    return printable(error[:_MOST_CHARACTERS])
