"""What a channel server knows of the largest message that its broker carries."""

from dataclasses import dataclass

from cophase_core import limits

FIRST_TRIED_BYTES = 2**18


@dataclass
class PacketLimit:
    """MQTT 3.1.1 does not state a broker's limit, so the connection tries messages up to the size `wanted`."""

    passes: int = 0
    """The largest payload that is known to arrive."""
    is_reached: bool = False
    """Whether a larger one did not."""
    wanted: int = FIRST_TRIED_BYTES

    @classmethod
    def of_own_broker(cls) -> "PacketLimit":
        return cls(passes=limits.MESSAGE_BYTES)

    @property
    def is_settled(self) -> bool:
        """Whether all that is wanted has been tried."""
        return self.is_reached or self.passes >= self.wanted

    @property
    def most_bytes(self) -> int:
        """The size above which a message is known to be lost."""
        if self.is_reached:
            return self.passes
        return limits.MESSAGE_BYTES

    def want(self, size: int) -> None:
        self.wanted = max(self.wanted, min(size, limits.MESSAGE_BYTES))

    def refusal(self, what: str, size: int) -> str:
        return f"{what} takes up to {size:,} bytes, and the broker carries no message over {self.most_bytes:,}"
