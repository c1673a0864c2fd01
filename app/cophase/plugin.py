"""What a plug-in builds on, and the calls that register one. docs/plugins.md describes them.

Names load on first use, so a sensor that imports a plug-in does not load our receivers.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from cophase.lazy import loader
from cophase_core import registry
from cophase_core.arrays import Samples
from cophase_core.config.scheme import Frame, Scheme
from cophase_core.config.settings import Settings
from cophase_core.dsp.constellations import Constellation, ConstellationSpec, constellation
from cophase_core.dsp.decibels import amplitude
from cophase_core.errors import BadInput, BadKey
from cophase_core.rounds import Burst, Feedback, Truth
from cophase_core.schemes.cophasing import Cophasing
from cophase_fusion.receiver import Decisions, Receiver, Signal
from cophase_fusion.schemes.sensing.rules import AirSum, Ballot, FusionRule, SoftBallot, SoftReports
from cophase_fusion.scoring.tally import Tally
from cophase_node.schemes.cophasing import CophasingTransmitter
from cophase_node.transmitter import Heard, Transmitter

if TYPE_CHECKING:
    from cophase_fusion.schemes.cophasing.estimators import Estimate
    from cophase_fusion.schemes.cophasing.receiver import CophasingReceiver

__all__ = [
    "AirSum",
    "BadKey",
    "Ballot",
    "Burst",
    "Constellation",
    "ConstellationSpec",
    "Cophasing",
    "CophasingReceiver",
    "CophasingTransmitter",
    "Decisions",
    "Estimate",
    "Feedback",
    "Frame",
    "FusionRule",
    "Heard",
    "Receiver",
    "Scheme",
    "Settings",
    "Signal",
    "SoftBallot",
    "SoftReports",
    "Tally",
    "Transmitter",
    "Truth",
    "amplitude",
    "constellation",
    "register_estimator",
    "register_fusion_rule",
    "register_scheme",
]
__getattr__ = loader(
    __name__,
    {
        "CophasingReceiver": "cophase_fusion.schemes.cophasing.receiver",
        "Estimate": "cophase_fusion.schemes.cophasing.estimators",
    },
)


def register_scheme(
    name: str,
    settings: type[Scheme],
    transmitter: type[Transmitter[Any]],
    receiver: type[Receiver[Any]],
    theory: Callable[[Settings, tuple[int, ...]], Mapping[str, float]] | None = None,
) -> None:
    """Make `scheme.kind: name` usable in this process, and in the runs and sweeps that it starts."""
    for given, base in ((settings, Scheme), (transmitter, Transmitter), (receiver, Receiver)):
        _check_subclass(given, base)
    registry.register("schemes", name, settings)
    registry.register("transmitters", name, transmitter)
    registry.register("receivers", name, receiver)
    registry.registered.pop(("theories", name), None)
    if theory:
        registry.register("theories", name, theory)


def register_estimator(name: str, estimator: "Callable[[Samples, Constellation], Estimate]") -> None:
    """Make `scheme.receiver: name` usable with the `cophasing` scheme."""
    registry.register("estimators", name, estimator)


def register_fusion_rule(name: str, rule: type[FusionRule]) -> None:
    """Make `scheme.fusion: name` usable with the `sensing` scheme."""
    _check_subclass(rule, FusionRule)
    registry.register("fusion_rules", name, rule)


def _check_subclass(given: object, base: type) -> None:
    if not (isinstance(given, type) and issubclass(given, base)):
        raise BadInput(f"{given!r} should be a subclass of cophase.plugin.{base.__name__}")
