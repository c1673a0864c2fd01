"""What the dashboard accepts from the network. Anyone on the broker can publish, so the page trusts only this."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from cophase.runs.event_marks import mark_of
from cophase_core import limits
from cophase_core.config.points import FARTHEST_M
from cophase_core.metrics import Declaration
from cophase_core.protocol import feed_field
from cophase_core.protocol.messages import Count, Index
from cophase_core.text import event_in_words

Pairs = tuple[list[float], list[float]]
Metres = Annotated[float, Field(ge=-FARTHEST_M, le=FARTHEST_M)]
Place = tuple[Metres, Metres, Metres]
Pool = tuple[Count, Count, float, float, float]
"""A metric over several stretches: the first and the last round, the value, and the two ends of its interval."""


class Event(BaseModel):
    """A join, loss, timeout or command, as the `events` topic gives it. Its further keys count in its words."""

    model_config = ConfigDict(extra="allow")

    event: str
    round: Count
    sensors: list[Index] = []
    command: dict[str, Any] = {}
    error: str = ""
    foreign: bool = False

    @model_validator(mode="after")
    def _has_words(self) -> "Event":
        try:
            _ = self.words, self.mark
        except (KeyError, TypeError, AttributeError):
            raise ValueError("not a command") from None
        return self

    @property
    def words(self) -> str:
        return event_in_words(self.model_dump())[:500]

    @property
    def mark(self) -> str:
        return mark_of(self.model_dump())


class Fault(BaseModel):
    """A sensor's misbehaviour, by name."""

    fault: str


class Sections(BaseModel):
    """The settings in force, as the status gives them."""

    scheme: dict[str, Any]
    channel: dict[str, Any]
    overrides: dict[str, dict[str, Any]] = Field(default_factory=dict, exclude=True)
    """For the advice. The page does not show them."""


class Node(BaseModel):
    """A process that hosts sensors."""

    sensors: list[Index]
    container: str = ""
    last_drop: str | None = None
    """Why the server last dropped a message of it."""


class Status(BaseModel):
    """The channel server's message on the `status` topic."""

    state: Literal["waiting", "running", "paused", "finished", "offline"]
    round: Count | None
    sensors: list[Index]
    muted: list[Index] = []
    faults: dict[str, Fault] = {}
    waiting_for: str | None = None
    error: str | None = None
    run: str | None = None
    settings: Sections | None = None
    launcher: bool = True
    """Whether a `start` can be served now."""
    spares: Count = 0
    foreign: list[Index] = []
    positions: list[tuple[float, float]] = []
    nodes: list[Node] = []


class Scatter(BaseModel):
    """A panel of points in the IQ plane."""

    kind: Literal["scatter"]
    title: str
    samples: Pairs
    marks: dict[str, Pairs]


class Lines(BaseModel):
    """A panel of curves."""

    kind: Literal["lines"]
    title: str
    series: dict[str, list[float]]
    marks: dict[str, list[int]]
    errors: list[str] = []
    """Those of the `marks` that stand for something wrong."""
    strips: bool = False
    """Whether the series are rows of shaded cells."""
    x_label: str
    y_label: str


class Bars(BaseModel):
    """A panel of bars."""

    kind: Literal["bars"]
    title: str
    labels: list[str]
    series: dict[str, list[float]]
    x_label: str


class Column(BaseModel):
    """A number or a word for each of the feed's sensors."""

    title: str
    cells: list[float | str | None]
    wrong: list[bool] = []


class PooledRounds(BaseModel):
    """The metrics of the rounds between two messages of the feed."""

    from_round: Count
    to_round: Count
    metrics: dict[str, tuple[float, float | None, float | None]]
    """Each value, and the two ends of its interval unless the blocks are correlated."""


class Curve(BaseModel):
    """A score of an application in some rounds, from the first to the latest."""

    rounds: list[Count] = Field(min_length=1)
    values: list[float] = Field(min_length=1)


class Lock(BaseModel):
    """How the sensors lined up over all samples of the latest blocks."""

    coherence: Pairs
    """Of each sensor: 1 is always in phase with the center's carrier, and exactly 0 is unknown."""
    efficiency: float


class Radiated(BaseModel):
    """What the sensors radiated since the feed's last message."""

    block: Count
    points: list[Place] = Field(min_length=1, max_length=feed_field.MOST_SENSORS)
    silent: list[Place] = Field(max_length=limits.SENSORS)
    amplitudes: list[Annotated[float, Field(ge=0, le=1)]] = Field(max_length=feed_field.MOST_SENSORS)
    coherences: str


class Metric(BaseModel):
    """A measured value with its 95% interval."""

    value: float
    low: float
    high: float


class Segment(BaseModel):
    """A run of rounds with one roster and one set of settings."""

    from_round: Count
    to_round: Count
    sensors: list[Index]
    settings: dict[str, Any]
    blocks_per_round: Count | None = None
    predictable: bool
    too_short: bool = False
    """Whether its blocks are correlated, and its rounds still too few for the intervals to allow for that."""
    metrics: dict[str, Metric]


class Feed(BaseModel):
    """The fusion center's message on the `feed` topic."""

    format: Literal[1]
    run: str
    round: Count
    digest: str = Field(pattern="^[0-9a-f]{64}$")
    access: str
    piloted: bool
    sensors: list[Index]
    phasors: Pairs
    lock: Lock | None = None
    field: Radiated | None = None
    panels: list[Annotated[Scatter | Lines | Bars, Field(discriminator="kind")]] = Field(max_length=32)
    view_error: str | None = None
    names: list[str] = []
    columns: list[Column] = Field([], max_length=8)
    declarations: list[Declaration] = Field([], max_length=limits.EXTRA_METRICS + limits.SCORES)
    stretches: list[PooledRounds]
    pools: dict[str, list[Pool]] = {}
    curves: dict[str, Curve] = Field({}, max_length=limits.SCORES)
    segments: list[Segment] = Field(min_length=1, max_length=16)
    first_event: Count
    events: list[Event]
