"""The phases of a run in the channel server, and every transition between them."""

from enum import Enum
from types import MappingProxyType


class Phase(Enum):
    """How far the server has come with its run."""

    CLAIMING = "claiming"
    """It asks whether the network has a server already, and does nothing else."""
    CONNECTING = "connecting"
    """Sensors may join and commands are taken. No fusion center has accepted the run yet."""
    GATHERING = "gathering"
    """It knows where the run stands, and waits for the sensors before it plans a round."""
    RUNNING = "running"
    """It plans rounds, unless the scheduler holds them back, as in a pause."""
    ENDING = "ending"
    """The last round is handed over, and it waits for the center to close the log."""
    FINISHED = "finished"
    OFFLINE = "offline"
    """It was told to leave. Another server can continue the run."""


TRANSITIONS = MappingProxyType(
    {
        Phase.CLAIMING: {Phase.CONNECTING, Phase.OFFLINE},
        Phase.CONNECTING: {Phase.GATHERING, Phase.FINISHED, Phase.OFFLINE},
        Phase.GATHERING: {Phase.RUNNING, Phase.ENDING, Phase.FINISHED, Phase.OFFLINE},
        Phase.RUNNING: {Phase.ENDING, Phase.FINISHED, Phase.OFFLINE},
        Phase.ENDING: {Phase.FINISHED, Phase.OFFLINE},
        Phase.FINISHED: set(),
        Phase.OFFLINE: set(),
    }
)


class RunPhase:
    """The phase that a run is in, and since when."""

    def __init__(self, first: Phase) -> None:
        self.current = first
        self.since = 0.0

    def enter(self, phase: Phase, now: float) -> None:
        if phase not in TRANSITIONS[self.current]:
            raise AssertionError(f"a run cannot go from {self.current.value} to {phase.value}")
        self.current = phase
        self.since = now

    def is_(self, *phases: Phase) -> bool:
        return self.current in phases

    @property
    def has_center(self) -> bool:
        """Whether a fusion center has accepted the run, which goes on. That center may be away just now."""
        return self.is_(Phase.GATHERING, Phase.RUNNING, Phase.ENDING)

    @property
    def is_over(self) -> bool:
        return not TRANSITIONS[self.current]
