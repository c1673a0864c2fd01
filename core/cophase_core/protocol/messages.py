"""The messages between the three roles. docs/protocol.md describes them for other languages."""

from typing import Annotated, Any

from pydantic import Field

from cophase_core import limits
from cophase_core.protocol.codec import Message, Part, WireArray
from cophase_core.protocol.topics import NAME
from cophase_core.rounds import Clock

Name = Annotated[str, Field(pattern=f"^{NAME}$")]
Count = Annotated[int, Field(ge=0, lt=2**63)]
Index = Annotated[int, Field(ge=0, lt=limits.SENSORS)]
Size = Annotated[int, Field(ge=0, le=limits.SENSORS)]


class RoundMessage(Message):
    """A message that belongs to one round."""

    seed: Count
    round: Count
    first_block: Count
    blocks: Annotated[int, Field(ge=1, le=limits.SAMPLES_PER_SENSOR)]

    @property
    def clock(self) -> Clock:
        return Clock(self.seed, self.round, self.first_block, self.blocks)


# Between nodes and the channel server.


class Hello(Message):
    """A node's request to join and its heartbeat, once a second."""

    type: str = "hello"
    node: Name
    count: Annotated[Size, Field(ge=1)] = 1
    held: list[Index] = Field(default_factory=list)
    """The indices of its last assignment, which it gets again if they are free."""
    host: Annotated[str, Field(max_length=255)] = ""
    pid: Count = 0
    cophase: Annotated[str, Field(max_length=100)] = ""
    """The version of cophase that the node is. With any other than the server's, its sensors are foreign."""
    faults: Annotated[list[Name], Field(max_length=16)] = Field(default_factory=list)
    """The faults that a foreign node applies itself. The server sees to the others."""
    container: Annotated[str, Field(max_length=255)] = ""
    """The name of the container that it runs in."""
    wanted: list[Index] = Field(default_factory=list)
    """The indices that it would like, which it gets if they are free and no `start` waits for others."""
    spare: bool = False
    """Whether it is to stay out of the network until a `start` calls it."""


class Leave(Message):
    """A node's farewell and last will."""

    type: str = "leave"
    node: Name


class Assignment(Message):
    """The sensors that a node hosts. Fewer than it offered means that the rest are killed."""

    type: str = "assignment"
    sensors: list[Index]


class Standby(Message):
    """Tells a spare that it hosts no sensor now, and is to go on saying `hello`."""

    type: str = "standby"


class Grant(Part):
    """One sensor's part in a round."""

    index: Index
    rank: Index
    life: Name
    """Changes whenever the sensor must start afresh."""
    since: Count
    """The first round of this life. The rounds of a life follow each other without gaps."""
    fault: dict[str, Any] | None = None
    scheme: dict[str, Any] | None = None
    radio: dict[str, Any] | None = None
    """These two replace the message's own if `set` changed them for this sensor alone."""
    slots: WireArray | None = None
    """(blocks,): the sounding slots of a foreign sensor under `scheme.sync`."""
    model: WireArray | None = None
    """Under an application: the model that the sensor last heard, once it has heard any."""
    features: WireArray | None = None
    labels: WireArray | None = None
    """These two are its examples for this round, if the application uses any."""


class FeedbackPart(Part):
    """The center's feedback on one round."""

    round: Count
    values: WireArray


class DeliveredFeedback(FeedbackPart):
    """The same on its way to a node, with whether each of the message's sensors heard that on each block."""

    heard: WireArray


class Downlink(RoundMessage):
    """One round for the sensors of a node: their pilots, their observations and the common message."""

    type: str = "downlink"
    ticket: Name
    scheme: dict[str, Any]
    radio: dict[str, Any]
    senders: Size
    samples_up: Count
    sensors: Annotated[list[Grant], Field(min_length=1)]
    message: WireArray
    pilots: WireArray
    observations: WireArray | None = None
    feedback: list[DeliveredFeedback] = Field(default_factory=list)


class Uplink(Message):
    """A node's answer to a `Downlink`: the samples that its sensors send."""

    type: str = "uplink"
    ticket: Name
    round: Count
    sensors: Annotated[list[Index], Field(min_length=1)]
    samples: WireArray
    weights: WireArray | None = None
    frequency: WireArray | None = None
    sounding: WireArray | None = None
    slots: WireArray | None = None
    points: WireArray | None = None
    """(sensors, alphabet): the `points` of each sensor's `FactoredBurst`, or zeros for a sensor that has none."""
    vectors: WireArray | None = None
    """(sensors, length): what an application made in each sensor. It does not cross the air, and serves for scoring."""


# Between the channel server and the fusion center. Fields of type `bytes` named *_json hold JSON text.


class ServerMessage(Message):
    """A message from the channel server to the fusion center."""

    epoch: Name
    """Names one life of the channel server."""


class RunOffer(ServerMessage):
    """The server introduces its run, to a fusion center that is new or has lost touch."""

    type: str = "opening"
    header_json: bytes
    under_way: bool
    """False while the server could still take up a run that the fusion center has begun."""
    endless: bool = False
    """Whether the run has no end of its own, so that stopping it cuts nothing short."""


class Chunk(ServerMessage):
    """A piece of a file that the run's folder keeps for replay."""

    type: str = "chunk"
    name: str
    offset: Count
    data: bytes


class RoundSamples(RoundMessage, ServerMessage):
    """A finished round."""

    type: str = "delivery"
    settings_json: bytes
    senders: list[Index]
    fresh: list[Index]
    active: list[Index]
    faults_json: bytes
    foreign: list[Index]
    standby: list[Index]
    foreign_answers: bytes
    payload_offset: Count
    readings_json: bytes = b"null"
    events_json: bytes
    checkpoint_json: bytes
    samples: WireArray
    message: WireArray
    gain: WireArray
    phasors: WireArray
    energy: WireArray
    facts: dict[str, WireArray]
    gain_by_sample: WireArray | None
    offsets: WireArray | None
    powers: WireArray | None
    coherence: WireArray | None
    measured_phasors: WireArray | None
    link_budget: WireArray
    soundings: WireArray | None
    points: WireArray | None = None
    correlation: WireArray | None = None
    first_powers: WireArray | None = None
    """These three are the round's `Radiation`, and are left out without one."""


class End(ServerMessage):
    """The server has handed over all its rounds, so the center can close the log."""

    type: str = "end"
    rounds: Count
    early: bool = False
    """Whether a live `stop` came before the run's own end."""


class Ack(Message):
    """Where the fusion center stands: its acknowledgement, and its heartbeat when idle."""

    type: str = "position"
    epoch: Name | None
    next_round: Count = 0
    idle: bool = False
    """It has heard nothing for a while, so whatever is due should be sent again."""
    wanted: str | None = None
    offset: Count = 0
    """The file, and the place in it, whose next chunk it needs."""
    resume_json: bytes | None = None
    """In answer to a `RunOffer`: a `checkpoint.Resumption`."""
    feedback: list[FeedbackPart] = Field(default_factory=list)
    """On the last logged rounds: all that a server may have missed with earlier acknowledgements."""
    model: WireArray | None = None
    """An application's, after the last logged round."""
    finished: bool = False
    error: Annotated[str, Field(max_length=10_000)] | None = None


class Claim(Message):
    """A channel server's claim to its network."""

    type: str = "claim"
    epoch: Name
    established: bool
    started: float
    objects_to: Name | None = None
