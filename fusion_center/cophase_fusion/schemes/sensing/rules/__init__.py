"""Fusion rules: from the sensors' votes to one decision a block."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cophase_core.arrays import Flags, Labels, Reals
from cophase_core.config.link_budget import LinkBudget
from cophase_core.errors import RunFailed
from cophase_core.schemes.sensing import Sensing


@dataclass(frozen=True, eq=False)
class Ballot:
    """One round's votes, as the center read them.

    Attributes:
        scheme: The settings in force. A rule's own parameters are in `scheme.fusion_options`.
        sensors: The sensors that answered; never empty. Any may leave or join between two rounds.
        votes: (blocks, sensors) in order of time: +1 for present, −1 for absent, 0 for an abstention.
        link_budget: The mean SNRs of these sensors. The center always gives this and `false_alarms`.
        false_alarms: (sensors,): the local false-alarm rates as they are set, a sensor's own settings included.
    """

    scheme: Sensing
    sensors: tuple[int, ...]
    votes: Labels
    link_budget: LinkBudget | None = None
    false_alarms: Reals | None = None


@dataclass(frozen=True, eq=False)
class AirSum:
    """One round's votes, as the channel added them up.

    Attributes:
        scheme: The settings in force. A rule's own parameters are in `scheme.fusion_options`.
        sensors: The sensors that answered; never empty. Any may leave or join between two rounds.
        levels: (blocks,): the in-phase part of the one slot, in noise of variance ½.
        data_snr_db: Of one sensor as it is received. For unequal sensors, that of equal ones with the same summed
            amplitude.
        link_budget: The mean SNRs of these sensors.
        false_alarms: (sensors,): the local false-alarm rates as they are set, a sensor's own settings included.
    """

    scheme: Sensing
    sensors: tuple[int, ...]
    levels: Reals
    data_snr_db: float
    link_budget: LinkBudget | None = None
    false_alarms: Reals | None = None


@dataclass(frozen=True, eq=False)
class SoftBallot:
    """One round's votes in slots, for `combining: soft`.

    Attributes:
        sliced: The votes as a slicer reads them.
        levels: (blocks, sensors): the in-phase part of each slot, in noise of variance ½.
        votes: (blocks, sensors) from −1 to 1: the mean of the vote that was sent, given its level, if the links are
            plain Rayleigh ones. It is tanh(LLR / 2), and 0 for an abstention.
        spans: (sensors,): 1 − 2ε on such links, for the probability ε that slicing flips a vote.
    """

    sliced: Ballot
    levels: Reals
    votes: Reals
    spans: Reals


@dataclass(frozen=True, eq=False)
class SoftReports:
    """One round's energies, for `report: soft`.

    Attributes:
        scheme: The settings in force. A rule's own parameters are in `scheme.fusion_options`.
        sensors: The sensors that answered; never empty. Any may leave or join between two rounds.
        levels: (blocks, sensors) in-phase levels, or over the air (blocks, 1). A sensor sends its energy in standard
            units: of mean 0 and variance 1 in noise alone. By radio that arrives with a random gain, in noise of
            variance ½.
        link_budget: The mean SNRs of these sensors.
    """

    scheme: Sensing
    sensors: tuple[int, ...]
    levels: Reals
    link_budget: LinkBudget


class FusionRule:
    """Subclass this, and name the class in the `cophase.fusion_rules` entry-point group.

    Only `decide` is required. An instance is made without arguments and lives until `scheme.fusion`
    changes. It sees the rounds in order, so it may learn; if it does, it needs `state` and `restore`.
    """

    def decide(self, ballot: Ballot) -> Flags:
        """(blocks,): true where the decision is present."""
        raise NotImplementedError

    def decide_sum(self, air: AirSum) -> Flags:
        """The same for `reporting: over_the_air`, where single votes cannot be told apart."""
        raise RunFailed(f"the rule '{air.scheme.fusion}' has no `decide_sum`; use `reporting: ideal` or `slots`")

    def decide_soft(self, ballot: SoftBallot) -> Flags:
        """The same for `combining: soft`."""
        raise RunFailed(f"the rule '{ballot.sliced.scheme.fusion}' has no `decide_soft`; use `combining: hard`")

    def decide_reports(self, reports: SoftReports) -> Flags:
        """The same for `report: soft`."""
        raise RunFailed(f"the rule '{reports.scheme.fusion}' has no `decide_reports`; use `report: hard`")

    def learnt(self) -> Mapping[str, Any]:
        """JSON values for the round just decided. The dashboard draws lists `weight`, `pd` and `pf` by sensor."""
        return {}

    def state(self) -> Any:
        """All that has been learnt, as JSON values, so that a restarted center can go on."""
        return None

    def restore(self, state: Any) -> None:
        """Take up what `state` returned."""
