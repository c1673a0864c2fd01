"""The classes that your own algorithms build on, and the calls that register them.

A registered algorithm works by name in this process, and in the runs and sweeps that this process starts. For the
`cophase` command to find it, name it in an entry point of an installed package instead.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from cophase.process.lazy import loader
from cophase_core import registry
from cophase_core.arrays import Samples
from cophase_core.config.channel import Channel
from cophase_core.config.effects.catalog import check_keys_are_free, checked_effect
from cophase_core.config.effects.effect import Effect, EffectContext
from cophase_core.config.frame import Frame
from cophase_core.config.scheme import Scheme
from cophase_core.config.settings import Settings
from cophase_core.dsp.code import Code
from cophase_core.dsp.constellations import Constellation, ConstellationSpec, constellation
from cophase_core.dsp.decibels import amplitude
from cophase_core.errors import BadInput, BadKey
from cophase_core.learning.application import Application, Examples
from cophase_core.learning.calls import checked_application
from cophase_core.rounds import Burst, Feedback, Truth
from cophase_core.schemes.cophasing import Cophasing
from cophase_core.schemes.packet_format import BUILT_IN_CODES
from cophase_fusion.chain import Detection
from cophase_fusion.metrics.loading import checked_metric
from cophase_fusion.metrics.metric import Metric
from cophase_fusion.receiver import Decisions, Receiver, Signal
from cophase_fusion.schemes.sensing.rules import AirSum, Ballot, FusionRule, SoftBallot, SoftReports
from cophase_fusion.scoring.errors import squared_errors
from cophase_fusion.scoring.tally import Tally
from cophase_node.heard import Heard, HeardByGroup
from cophase_node.schemes.cophasing import CophasingTransmitter
from cophase_node.transmitter import Transmitter

if TYPE_CHECKING:
    from cophase_fusion.schemes.cophasing.estimators import Estimate
    from cophase_fusion.schemes.cophasing.receiver import CophasingReceiver

__all__ = [
    "AirSum",
    "Application",
    "BadKey",
    "Ballot",
    "Burst",
    "Code",
    "Constellation",
    "ConstellationSpec",
    "Cophasing",
    "CophasingReceiver",
    "CophasingTransmitter",
    "Decisions",
    "Detection",
    "Effect",
    "EffectContext",
    "Estimate",
    "Examples",
    "Feedback",
    "Frame",
    "FusionRule",
    "Heard",
    "HeardByGroup",
    "Metric",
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
    "register_application",
    "register_code",
    "register_effect",
    "register_estimator",
    "register_fusion_rule",
    "register_metric",
    "register_scheme",
    "squared_errors",
]
# These load on first use, so that a sensor that imports a plug-in does not load the built-in receivers.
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
    """Add a scheme of your own, to be selected by `scheme.kind`.

    Args:
        name: The value of `scheme.kind`. It may have lower-case letters, digits and `_`. A second call with
            the same name replaces the first.
        settings: A subclass of `Scheme` that declares the scheme's keys and its frame. Its `kind` defaults to `name`.
        transmitter: A subclass of `Transmitter`. Each sensor has one instance.
        receiver: A subclass of `Receiver`. The fusion center has one instance.
        theory: A function that takes the `Settings` and the indices of the live sensors, and returns the predicted
            value of each metric by name.

    Raises:
        BadInput: The name is not valid, or belongs to another algorithm that is built in or installed. Or a class
            has the wrong base.

    Examples:
        Sensors that ignore their pilots no longer add up in phase:

        >>> import numpy as np
        >>> import cophase
        >>> from cophase.plugin import Burst, Cophasing, CophasingReceiver, CophasingTransmitter, register_scheme
        >>> class Unphased(Cophasing):
        ...     kind: str = "unphased"
        >>> class UnphasedTransmitter(CophasingTransmitter):
        ...     def transmit(self, heard):
        ...         return Burst(heard.waveform, weights=np.ones((heard.clock.blocks, 1)))
        >>> register_scheme("unphased", Unphased, UnphasedTransmitter, CophasingReceiver)
        >>> summary = cophase.simulate({"sensors": 10, "rounds": 5, "scheme": {"kind": "unphased"}})
        >>> round(summary["metrics"]["beamforming_efficiency"]["value"], 1)
        0.1
    """
    for given, base in ((settings, Scheme), (transmitter, Transmitter), (receiver, Receiver)):
        _check_subclass(given, base)
    _register("schemes", name, settings)
    _register("transmitters", name, transmitter)
    _register("receivers", name, receiver)
    registry.registered.pop(("theories", name), None)
    if theory:
        _register("theories", name, theory)


def register_estimator(name: str, estimator: "Callable[[Samples, Constellation], Estimate]") -> None:
    """Add a blind receiver of your own to the `cophasing` scheme, to be selected by `scheme.receiver`.

    Args:
        name: The value of `scheme.receiver`. It may have lower-case letters, digits and `_`. A second call with
            the same name replaces the first.
        estimator: A function that takes the received samples and the `Constellation`, and returns an `Estimate` of
            each block's complex gain. The samples have the shape (blocks, symbols), and their noise has unit power.

    Raises:
        BadInput: The name is not valid, or belongs to another algorithm that is built in or installed.

    Examples:
        >>> import numpy as np
        >>> import cophase
        >>> from cophase.plugin import Estimate, register_estimator
        >>> def mean_magnitude(samples, constellation):
        ...     return Estimate(np.abs(samples).mean(axis=1) / np.abs(constellation.points).mean())
        >>> register_estimator("mean_magnitude", mean_magnitude)
        >>> summary = cophase.simulate("default", {"rounds": 5, "scheme.receiver": "mean_magnitude"})
        >>> summary["metrics"]["ser"]["value"] < 0.05
        True
    """
    _register("estimators", name, estimator)


def register_code(name: str, code: type[Code]) -> None:
    """Add a channel code of your own to the `cophasing` scheme, to be selected by `scheme.code`.

    Args:
        name: The value of `scheme.code`. It may have lower-case letters, digits and `_`. A second call with
            the same name replaces the first.
        code: A subclass of `Code`.

    Raises:
        BadInput: The name is not valid, or belongs to another code that is built in or installed. Or the
            class has the wrong base.

    Examples:
        A code that sends each bit twice halves the message:

        >>> import cophase
        >>> from cophase.plugin import Code, register_code
        >>> class Twice(Code):
        ...     def message_bits(self):
        ...         return self.coded_bits // 2
        ...     def encode(self, bits):
        ...         return bits.repeat(2, axis=1)
        ...     def decode(self, llrs):
        ...         return llrs[:, ::2] + llrs[:, 1::2] < 0
        >>> register_code("twice", Twice)
        >>> summary = cophase.simulate("default", {"rounds": 5, "scheme.code": "twice"})
        >>> summary["metrics"]["ber"]["trials"] // summary["blocks"]
        400
    """
    _check_subclass(code, Code)
    if name in BUILT_IN_CODES:
        raise BadInput(f"'{name}' is already among the built-in codes; choose another name")
    _register("codes", name, code)


def register_fusion_rule(name: str, rule: type[FusionRule]) -> None:
    """Add a fusion rule of your own to the `sensing` scheme, to be selected by `scheme.fusion`.

    Args:
        name: The value of `scheme.fusion`. It may have lower-case letters, digits and `_`. A second call with
            the same name replaces the first.
        rule: A subclass of `FusionRule`.

    Raises:
        BadInput: The name is not valid, or belongs to another algorithm that is built in or installed. Or the
            class has the wrong base.

    Examples:
        Two votes out of three are a majority:

        >>> import cophase
        >>> from cophase.plugin import FusionRule, register_fusion_rule
        >>> class TwoVotes(FusionRule):
        ...     def decide(self, ballot):
        ...         return (ballot.votes > 0).sum(axis=1) >= 2
        >>> register_fusion_rule("two_votes", TwoVotes)
        >>> scenario = {"sensors": 3, "rounds": 5, "scheme": {"kind": "sensing", "p_miss": 0.2}}
        >>> own = cophase.simulate(scenario, {"scheme.fusion": "two_votes"})
        >>> own["digest"] == cophase.simulate(scenario, {"scheme.fusion": "majority"})["digest"]
        True
    """
    _check_subclass(rule, FusionRule)
    _register("fusion_rules", name, rule)


def register_metric(name: str, metric: type[Metric]) -> None:
    """Add a metric of your own, to be measured in any scenario that lists it in `extra_metrics`.

    Args:
        name: Its name in `extra_metrics` and in results. It may have lower-case letters, digits and `_`. A second
            call with the same name replaces the first.
        metric: A subclass of `Metric`.

    Raises:
        BadInput: The name is not valid, or belongs to another metric or to a column of the results. Or the class
            has the wrong base, or lacks a valid `title`, `kind`, `better` or `measure`.

    Examples:
        >>> import cophase
        >>> from cophase.plugin import Metric, register_metric
        >>> class Clean(Metric):
        ...     title = "Share of blocks with no error"
        ...     kind = "rate"
        ...     better = "higher"
        ...     def measure(self, signal, decisions, truth):
        ...         return (decisions.message == truth.message).all(axis=1)
        >>> register_metric("clean", Clean)
        >>> summary = cophase.simulate("default", {"rounds": 5, "extra_metrics": ["clean"]})
        >>> summary["metrics"]["clean"]["trials"] == summary["blocks"]
        True
    """
    _register("metrics", name, checked_metric(name, metric))


def register_effect(name: str, effect: type[Effect]) -> None:
    """Add a channel effect of your own. Its fields become keys of a scenario's `channel` section.

    Args:
        name: Its name in messages and in stored runs, and part of the key of its random numbers. It may have
            lower-case letters, digits and `_`. A second call with the same name replaces the first.
        effect: A subclass of `Effect`.

    Raises:
        BadInput: The name is not valid, or the name or a key belongs to another effect or to the channel. Or the
            class has the wrong base, has no key or no method that acts, or is on with its defaults.

    Examples:
        Half the amplitude on every link is a loss of 6 dB:

        >>> import cophase
        >>> from cophase.plugin import Effect, register_effect
        >>> class Wall(Effect):
        ...     wall_amplitude: float = 1
        ...     def link(self, context):
        ...         return self.wall_amplitude
        >>> register_effect("wall", Wall)
        >>> own = cophase.simulate("default", {"rounds": 5, "channel.wall_amplitude": 0.5})
        >>> built_in = cophase.simulate("default", {"rounds": 5, "channel.gain_db": -6.0206})
        >>> round(own["metrics"]["ser"]["value"] / built_in["metrics"]["ser"]["value"], 2)
        1.0
    """
    checked_effect(name, effect, Channel.taken_names())
    check_keys_are_free(name, effect, Channel.catalog().usable)
    _register("effects", name, effect)


def register_application(name: str, application: type[Application]) -> None:
    """Add an application of your own to the `aircomp` scheme, to be selected by `scheme.application`.

    Args:
        name: The value of `scheme.application`. It may have lower-case letters, digits and `_`. A second call with
            the same name replaces the first.
        application: A subclass of `Application`.

    Raises:
        BadInput: The name is not valid, or belongs to another application that is built in or installed. Or the
            class has the wrong base, or lacks `start`, `observe` or `update`.

    Examples:
        Five sensors agree on the mean of their indices:

        >>> import cophase
        >>> from cophase.plugin import Application, register_application
        >>> class Consensus(Application):
        ...     def start(self):
        ...         return [0]
        ...     def observe(self, sensor, model, clock):
        ...         return sensor - model
        ...     def update(self, model, estimate, clock):
        ...         return model + estimate / 50
        ...     def score(self, model):
        ...         return {"agreed": model[0]}
        >>> register_application("consensus", Consensus)
        >>> scheme = {"kind": "aircomp", "application": "consensus", "scale": 4}
        >>> summary = cophase.simulate({"sensors": 5, "rounds": 300, "scheme": scheme})
        >>> round(summary["scores"]["agreed"])
        2
    """
    _register("applications", name, checked_application(name, application))


def _register(group: registry.Group, name: str, algorithm: object) -> None:
    """A script may go on registering an algorithm after its package has been installed under the same name."""
    if not (registry.origin(group, name) and registry.load(group, name) is algorithm):
        registry.register(group, name, algorithm)


def _check_subclass(given: object, base: type) -> None:
    if not (isinstance(given, type) and issubclass(given, base)):
        raise BadInput(f"{given!r} should be a subclass of cophase.plugin.{base.__name__}")
