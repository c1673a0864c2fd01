"""Control commands: the same objects in a scenario's `events` and on the `control` topic."""

from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field, SerializeAsAny, ValidationError, model_validator

from cophase_core import limits
from cophase_core.errors import BadInput, BadKey, short_repr, suggest
from cophase_core.model import Model, SensorIndex, canonical, explain


def _as_list(given: object) -> object:
    """One index stands for a list of it."""
    if type(given) is int:
        return [given]
    return given


Sensors = Annotated[
    tuple[SensorIndex, ...],
    Field(min_length=1, max_length=limits.SENSORS),
    BeforeValidator(_as_list),
    AfterValidator(lambda sensors: tuple(sorted(set(sensors)))),
]
CommandId = Annotated[str, Field(max_length=200)] | Annotated[int, Field(ge=-(2**63), lt=2**63)]
FaultKind = Literal["stuck_phase", "random_phase", "invert", "late", "drop", "none"]


class Misbehaviour(Model):
    """What is wrong with one sensor."""

    fault: FaultKind = Field(description="The kind of fault; `none` clears it.")
    delay_s: float = Field(0.5, gt=0, le=3600, description="For the `late` fault: the delay of each reply, in seconds.")
    probability: float = Field(1, gt=0, le=1, description="For the `drop` fault: the share of replies that is lost.")

    @property
    def spoils_signal(self) -> bool:
        """Whether it changes what the sensor sends, and not only when."""
        return self.fault in ("stuck_phase", "random_phase", "invert")

    def misses(self, deadline_s: float) -> bool:
        """Whether a sensor with this fault cannot meet any deadline."""
        too_late = self.fault == "late" and self.delay_s >= deadline_s
        return too_late or (self.fault == "drop" and self.probability == 1)


class Command(Model):
    """A command with no keys of its own, and the base of the others."""

    command: str
    at_round: int | None = Field(None, ge=0, le=2**53, description="The round from which the command applies.")
    id: CommandId | None = Field(
        None,
        description="An identifier that is echoed in the reply. A repeated command is applied once, and another "
        "command with the same id is refused.",
    )
    note: str | None = Field(None, max_length=300, description="Free text, shown with the command when it applies.")

    @property
    def kind(self) -> "CommandKind":
        return COMMANDS[self.command]

    def data(self) -> dict[str, Any]:
        """The command as JSON values, without the keys that it leaves out."""
        data = self.model_dump(mode="json", exclude_none=True, exclude={"values"})
        if isinstance(self, Set):
            data["values"] = self.values
        return data


class Set(Command):
    """Change channel or scheme settings."""

    values: dict[str, Any] = Field(min_length=1, description="Dotted keys and their new values.")
    sensors: Sensors | None = Field(
        None, description="The indices of the sensors to which the new values apply. Default: all."
    )


class Targeted(Command):
    """`kill`, `mute` or `unmute` some sensors."""

    sensors: Sensors


class Start(Command):
    """Bring sensors back, or add new ones at the lowest free indices."""

    sensors: Sensors | None = None
    count: int | None = Field(None, ge=1, le=limits.SENSORS)

    @model_validator(mode="after")
    def _one_way(self) -> "Start":
        if self.sensors and self.count:
            raise BadKey("count", "give either `sensors` or `count`, not both")
        return self


class Fault(Targeted, Misbehaviour):
    """Give sensors a misbehaviour, or clear it."""

    def misbehaviour(self) -> Misbehaviour:
        return Misbehaviour(fault=self.fault, delay_s=self.delay_s, probability=self.probability)


class Step(Command):
    """Run some rounds, then pause."""

    rounds: int = Field(1, ge=1, le=10**9)


class Pace(Command):
    """Change the scenario's `rounds_per_s`."""

    rounds_per_s: float | None = Field(ge=1e-3, description="Rounds per second. Null lifts the limit.")

    def data(self) -> dict[str, Any]:
        return super().data() | {"rounds_per_s": self.rounds_per_s}


class Cancel(Command):
    """Withdraw commands that wait for their round."""

    ids: tuple[CommandId, ...] | None = Field(None, min_length=1, description="Those with these ids.")
    round: int | None = Field(None, ge=0, le=2**53, description="Those that wait for this round.")
    all: bool | None = Field(None, description="All of them.")

    @model_validator(mode="after")
    def _one_way(self) -> "Cancel":
        if [self.ids is not None, self.round is not None, bool(self.all)].count(True) != 1:
            raise BadKey("ids", "give one of `ids`, `round` and `all`")
        return self


class CommandKind(NamedTuple):
    """What a command says of itself."""

    model: type[Command]
    """Its keys."""
    can_add_sender: bool = False
    """Whether it can make a silent sensor send, so that a run with no sender waits for it."""
    can_improve_link: bool = False
    """Whether it can raise the share of packets that arrive, so that a file transfer is not given up before it."""
    is_scriptable: bool = True
    """Whether it may be among a scenario's `events`."""


COMMANDS = {
    "set": CommandKind(Set, can_improve_link=True),
    "kill": CommandKind(Targeted),
    "start": CommandKind(Start, can_add_sender=True, can_improve_link=True),
    "mute": CommandKind(Targeted),
    "unmute": CommandKind(Targeted, can_add_sender=True, can_improve_link=True),
    "fault": CommandKind(Fault, can_add_sender=True, can_improve_link=True),
    "pause": CommandKind(Command),
    "resume": CommandKind(Command),
    "step": CommandKind(Step),
    "pace": CommandKind(Pace),
    "cancel": CommandKind(Cancel, is_scriptable=False),
    "stop": CommandKind(Command),
    "status": CommandKind(Command),
}


def _of_its_kind(data: Any) -> Any:
    if isinstance(data, Command):
        return data
    if not isinstance(data, dict):
        raise ValueError(f'a command is a mapping such as {{"command": "status"}}, not {short_repr(data)}')
    name = canonical(data.get("command"))
    if name is None:
        raise BadKey("command", f"is required; {suggest(name, COMMANDS)}")
    if not isinstance(name, str) or name not in COMMANDS:
        raise BadKey("command", f"{short_repr(data['command'])} is not valid; {suggest(name, COMMANDS)}")
    return COMMANDS[name].model.model_validate({**data, "command": name})


AnyCommand = Annotated[SerializeAsAny[Command], BeforeValidator(_of_its_kind)]


def parse_command(data: Any) -> Command:
    """A command from JSON values. Raises `BadInput`."""
    try:
        command: Command = _of_its_kind(data)
    except ValidationError as error:
        raise BadInput(explain(error, data)) from None
    except ValueError as error:
        raise BadInput(str(error)) from None
    return command
