"""A scenario: everything that decides a run's numbers."""

from functools import cached_property
from itertools import count, islice
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from cophase_core import limits
from cophase_core.config.channel import Channel
from cophase_core.config.commands import AnyCommand, Start, Targeted
from cophase_core.config.consumption import Power
from cophase_core.config.file_keys import is_reached
from cophase_core.config.settings import AnyScheme, Settings, default_scheme
from cophase_core.config.sweep import Sweep
from cophase_core.errors import BadKey
from cophase_core.files.inputs import Inputs
from cophase_core.model import ADDED, Model

_LIVE_ROUNDS_PER_S = 10


def _as_list(names: object) -> object:
    """One name may stand alone, as in `--set extra_metrics=evm`."""
    if names is None:
        return ()
    if isinstance(names, str):
        return (names,)
    return names


class Expectation(Model):
    """A bound on a metric over a stretch of rounds. A miss makes the exit status 1."""

    metric: str = Field(description="The name of the metric to check: one of the scheme's, or an extra one.")
    below: float | None = Field(None, description="The metric must be less than this.")
    above: float | None = Field(None, description="The metric must be greater than this.")
    from_round: int = Field(
        0, ge=0, le=2**53, description="The first round over which the metric is measured, counted from 0."
    )
    to_round: int | None = Field(
        None, ge=0, le=2**53, description="The last round over which the metric is measured. Default: the run's last."
    )

    @model_validator(mode="after")
    def _can_be_met(self) -> "Expectation":
        if self.below is None and self.above is None:
            raise BadKey("metric", "has no bound; add `below` or `above`")
        if self.below is not None and self.above is not None and self.above >= self.below:
            raise BadKey("above", "must be less than `below`")
        if self.to_round is not None and self.to_round < self.from_round:
            raise BadKey("to_round", "comes before `from_round`; swap them")
        return self

    def covers(self, round: int) -> bool:
        return self.from_round <= round and (self.to_round is None or round <= self.to_round)


class Scenario(Model):
    """A network, its channel, and what happens to it."""

    version: Literal[1] = Field(1, description="Version of the scenario format.")
    description: str = Field("", max_length=2000, description="Free text, shown in lists and reports.")
    seed: int = Field(1, ge=0, lt=2**63, description="The seed of every random draw.")
    sensors: int = Field(10, ge=1, le=limits.SENSORS, description="The number of sensors at the start of the run.")
    rounds: int | None = Field(
        None,
        ge=1,
        le=2**53,
        description="The length of the run, in rounds. Default: until it is stopped, or its table or payload ends.",
    )
    blocks_per_round: int | None = Field(
        None,
        ge=1,
        description="The number of blocks per round. Default: a power of two that suits the size of a block, or 1 "
        "with feedback or live readings.",
    )
    rounds_per_s: float | None = Field(
        None,
        ge=1e-3,
        description="Slows the run to this many rounds per second, for watching. Default: no limit, or 10 with live "
        "readings. `simulate` ignores it.",
    )
    deadline_s: float = Field(
        3,
        ge=0.05,
        le=3600,
        description="Seconds for which the channel server waits for a silent sensor before it drops that sensor.",
    )
    foreign_limit_mb: Annotated[float, ADDED] = Field(
        250,
        ge=0,
        le=1e6,
        description="The most megabytes that the run's folder keeps of what foreign sensors send. A replay ends where "
        "they do.",
    )
    scheme: AnyScheme = Field(
        default_factory=default_scheme,
        description="How the sensors cooperate. `scheme.kind` selects the scheme, and is `cophasing` by default.",
    )
    channel: Channel = Field(
        default_factory=Channel, description="The radio links, the oscillators and other hardware effects."
    )
    power: Annotated[Power, ADDED] = Field(
        default_factory=Power, description="What each sensor draws, for the joules and the battery's life."
    )
    events: tuple[AnyCommand, ...] = Field(
        (), description="A list of commands to carry out during the run, each at its `at_round`."
    )
    extra_metrics: Annotated[tuple[str, ...], BeforeValidator(_as_list), ADDED] = Field(
        (),
        max_length=limits.EXTRA_METRICS,
        description="A list of metrics from plug-ins, by name, to measure beside the scheme's own.",
    )
    expect: tuple[Expectation, ...] = Field(
        (), description="A list of bounds on the metrics. If the run misses one, the exit status is 1."
    )
    sweep: Sweep | None = Field(
        None, exclude=True, description="The grid and the stopping rules of `cophase sweep`. A single run ignores it."
    )

    _inputs: Inputs = PrivateAttr(default_factory=Inputs)

    @model_validator(mode="after")
    def _fits(self) -> "Scenario":
        try:
            self.scheme.check(self.sensors)
        except BadKey as error:
            raise BadKey(f"scheme.{error.key}", error.problem) from None
        self.round_blocks(self.settings)
        if self.power != Power() and not self.channel.has_budget:
            raise BadKey("power", "needs the radiated power; give channel.tx_power_dbm, or remove this section")
        return self

    @cached_property
    def settings(self) -> Settings:
        """The settings of round 0, before any event."""
        return Settings(scheme=self.scheme, channel=self.channel).with_default_slots(self.sensors)

    @property
    def most_sensors(self) -> int:
        """One more than the highest index that a sensor has at any time."""
        taken = set(range(self.sensors))
        most = self.sensors
        for event in sorted(self.events, key=lambda event: event.at_round or 0):
            if isinstance(event, Start) and is_reached(event.at_round, self.rounds):
                free = (index for index in count() if index not in taken)
                taken.update(event.sensors or islice(free, event.count or 1))
                most = max(most, max(taken) + 1)
            elif isinstance(event, Targeted) and event.command == "kill":
                taken.difference_update(event.sensors)
        return most

    @property
    def pace(self) -> float | None:
        """Rounds a second in a live run, or None for as many as there can be."""
        return self.pace_for(self.rounds_per_s)

    def pace_for(self, rounds_per_s: float | None) -> float | None:
        """The same if `rounds_per_s` had another value."""
        if rounds_per_s is None and self.settings.live_readings:
            return _LIVE_ROUNDS_PER_S
        return rounds_per_s

    @property
    def inputs(self) -> Inputs:
        return self._inputs

    def with_inputs(self, inputs: Inputs) -> "Scenario":
        """This scenario with the files that its names stand for."""
        scenario = self.model_copy()
        scenario._inputs = inputs
        return scenario

    def round_blocks(self, settings: Settings) -> int:
        """The blocks of a round under these settings."""
        return settings.blocks_per_round(self.sensors, self.blocks_per_round)

    def data(self) -> dict[str, Any]:
        """The scenario as JSON values with every default written out, and files by name."""
        return self.model_dump(mode="json", exclude={"events"}) | {"events": [e.data() for e in self.events]}
