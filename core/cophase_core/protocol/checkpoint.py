"""What a restarted channel server continues from.

The server sends a `Checkpoint` with every round. The fusion center stores it in the run's folder, and
gives the last one back, inside a `Resumption`, to a server that offers it the same run.
"""

from functools import cache
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, SerializerFunctionWrapHandler, field_validator, model_serializer

from cophase_core.config.commands import Command, Misbehaviour, Pace, parse_command
from cophase_core.config.settings import Settings
from cophase_core.model import ADDED
from cophase_core.protocol.codec import Malformed, from_json, to_json
from cophase_core.protocol.header import Header
from cophase_core.protocol.messages import Count, Index, Size

Reply = dict[str, Any]
"""The answer to a command, as the `reply` topic gives it."""


class _Stored(BaseModel):
    """JSON that passes between the services and may lie on disk. An alias is a key's name there."""

    model_config = ConfigDict(frozen=True, populate_by_name=True, defer_build=True)

    def data(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True)

    @model_serializer(mode="wrap")
    def _as_released(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leaves out the `ADDED` keys that are not in use."""
        data: dict[str, Any] = dump(self)
        for key in _added_keys(type(self)):
            if not getattr(self, key):
                del data[key]
        return data

    def encode(self) -> bytes:
        return to_json(self.data())

    @classmethod
    def decode(cls, payload: bytes) -> Self:
        """Raises `Malformed`."""
        try:
            return cls.model_validate(from_json(payload))
        except ValueError as error:
            raise Malformed(f"not a {cls.__name__}: {error}") from None


@cache
def _added_keys(model: type[_Stored]) -> list[str]:
    return [key for key, field in model.model_fields.items() if ADDED in field.metadata]


class SchedulerState(_Stored):
    """Where the round scheduler stands between two rounds, apart from the settings."""

    round: Count
    first_block: Count
    payload_offset: Count
    muted: list[Index]
    faults: dict[Index, Misbehaviour]
    pause_at: int | None
    pace: Annotated[Pace | None, ADDED] = None
    """The last `pace` command."""
    foreign: Annotated[tuple[Index, ...], ADDED] = ()
    """The indices that a foreign sensor holds or held last."""


class CommandJournal(_Stored):
    """The live commands that were accepted but are in no logged round yet, and the latest replies."""

    accepted: Count
    """Over the whole run. Of two journals, the one with more is the later."""
    commands: list[dict[str, Any]]
    replies: list[Reply]
    digests: Annotated[list[str], ADDED] = Field(default_factory=list)
    """Of the command that had each reply."""
    cancelled_events: Annotated[list[Count], ADDED] = Field(default_factory=list)
    """Their places among the scenario's `events`."""

    @field_validator("replies")
    @classmethod
    def _have_ids(cls, replies: list[Reply]) -> list[Reply]:
        if not all(isinstance(reply.get("id"), str | int) for reply in replies):
            raise ValueError("a reply with no id")
        return replies

    def parsed(self) -> list[Command]:
        """Raises `Malformed`."""
        try:
            return [parse_command(command) for command in self.commands]
        except ValueError as error:
            raise Malformed(f"not a journal of commands: {error}") from None


class RetainedJournal(CommandJournal):
    """A journal that the broker retains, in case the server dies before its next round is logged."""

    run: str


class Checkpoint(_Stored):
    """The channel server's state after one round."""

    scheduler: SchedulerState = Field(alias="director")
    journal: CommandJournal = Field(alias="control")
    sensors: Size
    """How many were in the network, so that a restarted server knows how many to wait for."""


class Resumption(_Stored):
    """The fusion center's answer to a `RunOffer`: the run that it logs, and where that stands."""

    header: Header
    checkpoint: Checkpoint | None = None
    settings: Settings | None = None
    """These two are of the last logged round, if there is one."""
    devices: tuple[str, ...] = ()
    """Of live readings, in the order in which they were first heard."""
