"""The topics of one network. docs/protocol.md says what each carries."""

import re

from cophase_core.errors import BadInput, short_repr

NAME = r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,63}"
"""Networks and nodes are named so, which keeps wildcards and separators out of topics."""


class Topics:
    """The MQTT topics of one network."""

    def __init__(self, network: str = "default") -> None:
        if not re.fullmatch(NAME, network):
            raise BadInput(
                f"{short_repr(network)} cannot name a network; use up to 64 letters, digits, '_', '-' and '.'"
            )
        self.network = network
        prefix = self._prefix = f"cophase/{network}/"
        self.all = prefix + "#"
        self.control = prefix + "control"
        self.reply = prefix + "reply"
        self.status = prefix + "status"
        self.results = prefix + "results"
        self.fused = prefix + "fused"
        self.events = prefix + "events"
        self.run = prefix + "run"
        self.feed = prefix + "feed"
        self.launcher = prefix + "launcher"
        self.launch = prefix + "launch"
        self.join = prefix + "join"
        self.air = prefix + "air"
        self.ack = prefix + "ack"
        self.claims = prefix + "claims"
        self.journal = prefix + "journal"
        self._fixed = frozenset(topic for topic in vars(self).values() if topic.startswith(prefix))

    @property
    def of_rounds(self) -> list[str]:
        """Those that a round cannot do without. A made-up node stands for all."""
        return [self.join, self.down("probe"), self.up("probe"), self.air, self.ack]

    def is_own(self, topic: str) -> bool:
        """Whether the network itself uses a topic."""
        return topic in self._fixed or topic.startswith((self.down(""), self.up(""), self.notice("")))

    def down(self, node: str) -> str:
        return f"{self._prefix}down/{node}"

    def up(self, node: str) -> str:
        return f"{self._prefix}up/{node}"

    def notice(self, node: str) -> str:
        return f"{self._prefix}notice/{node}"
