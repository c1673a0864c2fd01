"""Nodes that stay out of the network until a `start` calls them."""

from collections.abc import Collection
from dataclasses import dataclass

from cophase_channel.rounds.roster import Roster, is_foreign
from cophase_core import limits
from cophase_core.protocol.messages import Hello


@dataclass
class _Spare:
    """A node that waits, with its last `hello`. It can be called once that holds no index."""

    hello: Hello
    heard_at: float


class Spares:
    """A node is a spare if it says so, or if it is surplus to a run that keeps to its number of sensors.

    A spare that has been called is an ordinary node until its sensor is killed. Then it waits again.
    """

    def __init__(self, roster: Roster, seats: int | None) -> None:
        """With `seats`, cophase's own nodes get an index from that number on only by a `start`."""
        self._roster = roster
        self._seats = seats
        self._waiting: dict[str, _Spare] = {}
        self._called: dict[str, Hello] = {}
        """These are remembered past a missed deadline, so that they can join again."""

    def __contains__(self, node: str) -> bool:
        return node in self._waiting

    def __len__(self) -> int:
        return len(self._waiting)

    def is_spare(self, hello: Hello) -> bool:
        return hello.spare or self._is_beyond_the_seats(hello, [*hello.held, *hello.wanted])

    def was_called(self, node: str | None) -> bool:
        return node in self._called

    def must_wait(self, hello: Hello, expected: Collection[int], *, run_is_continued: bool) -> bool:
        """Whether a node that is new to the server, or that it has lost, is to wait as a spare."""
        if hello.held and self.is_spare(hello):
            is_of_this_run = run_is_continued or self.was_called(hello.node)
            return not is_of_this_run or any(map(self._roster.owner, hello.held))
        if hello.spare:
            return True
        if expected:
            return False
        return self.is_spare(hello) or self._is_beyond_the_seats(hello, self._roster.indices_for(hello, ()))

    def stays(self, hello: Hello) -> bool:
        """Whether a node waits already, and is to go on waiting.

        One that was told to wait only for the index that it held in another run may join once it has let that go.
        """
        spare = self._waiting.get(hello.node)
        return spare is not None and bool(hello.held or not spare.hello.held or self.is_spare(hello))

    def hear(self, hello: Hello, now: float) -> None:
        if hello.node in self._waiting or len(self) < limits.SENSORS:
            self._waiting[hello.node] = _Spare(hello, now)
        self._called.pop(hello.node, None)

    def choose(self, sensor: int, leaving: Collection[str]) -> Hello | None:
        """The spare to call for an index, as if it asked for that alone. The one that is numbered so goes first."""
        ready = [spare.hello for node, spare in self._waiting.items() if not spare.hello.held and node not in leaving]
        if not ready:
            return None
        hello = min(ready, key=lambda hello: (sensor not in hello.wanted, hello.wanted, hello.container))
        return hello.model_copy(update={"count": 1, "held": [sensor]})

    def joined(self, hello: Hello, sensors: list[int]) -> None:
        self._waiting.pop(hello.node, None)
        holding = hello.model_copy(update={"held": sensors})
        if self.is_spare(holding):
            self._called[hello.node] = holding
        if len(self._called) > 2 * limits.SENSORS:
            del self._called[next(iter(self._called))]

    def take_back(self, node: str, now: float) -> None:
        """Have a node whose sensors were all killed wait again, if it was a spare."""
        if node in self._called:
            self._roster.revive(node)
            self.hear(self._called[node], now)

    def remove(self, node: str) -> None:
        self._waiting.pop(node, None)

    def remove_all(self) -> list[str]:
        nodes = list(self._waiting)
        self._waiting.clear()
        return nodes

    def forget_silent(self, since: float) -> None:
        self._waiting = {node: spare for node, spare in self._waiting.items() if spare.heard_at >= since}

    def _is_beyond_the_seats(self, hello: Hello, indices: list[int]) -> bool:
        seats = self._seats
        return seats is not None and not is_foreign(hello) and any(index >= seats for index in indices)
