"""Sources: what the sensors have to say. A frame names its source."""

from cophase_channel.air.positions import positions_report
from cophase_core import registry
from cophase_core.config.settings import Settings
from cophase_core.files.inputs import Inputs
from cophase_core.files.report import FileReport
from cophase_core.protocol.packets import Payload
from cophase_core.rounds import Plan, SourceOutput


class Source:
    """A round's draw depends on its plan alone, so any round can be played again or elsewhere."""

    def __init__(self, inputs: Inputs, payload: Payload | None) -> None:
        self.inputs = inputs
        self.payload = payload

    def check(self, settings: Settings, sensors: int) -> None:
        """Raise `BadInput` if the settings cannot be served, before they take effect."""

    def length(self, settings: Settings) -> int | None:
        """The number of blocks after which the run ends, if the source runs out."""
        return None

    def report(self, settings: Settings) -> FileReport | None:
        """How the source's file was read, if it has one."""
        return None

    def baseline(self, settings: Settings) -> str | None:
        """In words, the result without fusion that a run on the user's data should beat."""
        return None

    def draw(self, plan: Plan) -> SourceOutput:
        raise NotImplementedError


class Sources:
    """The sources of one run, each made when first needed."""

    def __init__(self, inputs: Inputs, payload: Payload | None = None) -> None:
        self.inputs = inputs
        self.payload = payload
        self._made: dict[str, Source] = {}

    def of(self, settings: Settings) -> Source:
        name = settings.frame.source
        if name not in self._made:
            self._made[name] = registry.load("sources", name)(self.inputs, self.payload)
        return self._made[name]

    def of_sensors(self, settings: Settings, sensors: int) -> dict[str, object]:
        """What the scenario's files say of its sensors, as keys of the network's status."""
        return {}

    def reports(self, settings: Settings, sensors: int) -> list[FileReport]:
        """How each file was read that these settings use."""
        reports = []
        if isinstance(settings.channel.positions, str):
            reports.append(positions_report(settings.channel.positions, self.inputs, sensors))
        if report := self.of(settings).report(settings):
            reports.append(report)
        return reports
