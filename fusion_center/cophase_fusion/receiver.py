"""What a scheme implements on the fusion center's side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar

from cophase_core.arrays import Array, Reals, Samples
from cophase_core.config.channel import Radio
from cophase_core.config.link_budget import LinkBudget
from cophase_core.config.scheme import Scheme
from cophase_core.errors import RunFailed
from cophase_core.rounds import Clock, Truth
from cophase_fusion import panels
from cophase_fusion.scoring.errors import symbol_errors
from cophase_fusion.scoring.tally import Tallies

S = TypeVar("S", bound=Scheme)

TABLES = DECISIONS, ESTIMATES = "decisions.csv", "estimates.csv"
FULL_SCALE = "full scale"
"""A key of `Decisions.details`: the size to which the rounding of estimates is relative, if not their largest."""


@dataclass(frozen=True, eq=False)
class Signal(Generic[S]):
    """All that a receiver knows in a round.

    Attributes:
        scheme: The scenario's `scheme` section, as it holds in this round.
        radio: The settings common to all sensors, at unit gain. The SNRs at which they arrive are in `link_budget`.
        clock: The `round`, its number of `blocks`, and `rng(...)`, the only source of random numbers that replays.
        samples: (blocks, rows, samples) in noise of unit power. Rows are antennas, or with slots, `active`.
        senders: The sensors that were asked to transmit; their order gives each its rank.
        active: The sensors that did transmit. Never empty.
        truth: None unless the scheme `needs_truth`.
        known_budget: See `link_budget`.
        own_schemes: The scheme as it holds for each sensor for which `set` changed a key.
        soundings: (blocks, sounding_slots, sounding_symbols) in noise of unit power, if the frame has them.
        facts: Those of the source's facts that the scheme names in `public_facts`.
    """

    scheme: S
    radio: Radio
    clock: Clock
    samples: Samples
    senders: tuple[int, ...]
    active: tuple[int, ...]
    truth: Truth | None
    known_budget: LinkBudget | None = None
    own_schemes: Mapping[int, S] = field(default_factory=dict)
    soundings: Samples | None = None
    facts: Mapping[str, Array] = field(default_factory=dict)

    @property
    def link_budget(self) -> LinkBudget:
        """The mean SNRs of the `active` sensors, with their gains, positions and own settings."""
        return self.known_budget or LinkBudget.at_unit_gain(self.radio, len(self.active))

    @property
    def oracle(self) -> Truth:
        """The `truth`. Reading it raises `PermissionError` unless the scheme `needs_truth`."""
        if self.truth is None:
            raise PermissionError("this receiver is blind; its scheme must declare `needs_truth`")
        return self.truth


@dataclass(frozen=True, eq=False)
class Decisions:
    """What a receiver makes of one round.

    Attributes:
        message: (blocks, symbols): integer labels, or real or complex estimates. It feeds the digest, and labels the
            payload.
        details: Whatever `score` and `view` need to know of how the decisions came about.
        learnt: JSON values to publish with the round's results, such as each sensor's weight.
    """

    message: Array
    details: Mapping[str, Any] = field(default_factory=dict)
    learnt: Mapping[str, Any] = field(default_factory=dict)

    @property
    def are_estimates(self) -> bool:
        """Whether the message holds real or complex values, and no labels."""
        return self.message.dtype.kind in "fc"


class Receiver(Generic[S]):
    """The fusion center's side of a scheme. Subclass it, and implement `receive`.

    One instance lasts until `scheme.kind` changes. Other settings may change between any two rounds.
    """

    rows_file: ClassVar[str] = DECISIONS
    """The file that takes its `rows`: one of `TABLES`."""

    def receive(self, signal: Signal[S]) -> Decisions:
        """Decide on the message in each block of a round."""
        raise NotImplementedError

    def feedback(self, signal: Signal[S], decisions: Decisions) -> Reals:
        """(blocks, feedback) real numbers for the sensors. It is called once a round if the frame has `feedback`."""
        raise RunFailed(f"the {signal.scheme.kind} scheme's frame has feedback, so its receiver needs `feedback`")

    def score(self, signal: Signal[S], decisions: Decisions, truth: Truth) -> Tallies:
        """Compare with the truth, and return a `Tally` for each metric. This must not change the receiver's state."""
        if decisions.are_estimates:
            remedy = "give it a `score` of its own, or return integer labels"
            raise RunFailed(f"the {signal.scheme.kind} receiver gave {decisions.message.dtype} values; {remedy}")
        return symbol_errors(decisions.message, truth.message, signal.scheme.frame().alphabet)

    def rows(self, signal: Signal[S], decisions: Decisions, truth: Truth) -> Mapping[str, Sequence[Any]]:
        """Columns to append to the run's `rows_file`; none for most schemes."""
        return {}

    def keep_for_view(self, signal: Signal[S], decisions: Decisions, truth: Truth) -> None:
        """Called with every round of a live run, for a `view` that reaches further back than one round."""

    def view(self, signal: Signal[S], decisions: Decisions, truth: Truth) -> list[panels.Panel]:
        """Panels for the dashboard. Called a few times a second at most."""
        return [panels.scatter("Received samples", signal.samples[0])]

    def state(self) -> Any:
        """What has been learnt so far, as JSON values, so that a restarted center can go on."""
        return None

    def restore(self, state: Any) -> None:
        """Take up what `state` returned."""
