"""The faults of foreign sensors, which the channel server applies to what they hear and to what they send."""

from collections.abc import Collection, Mapping

from cophase_core.arrays import Samples
from cophase_core.config.commands import Misbehaviour
from cophase_core.config.settings import Settings
from cophase_core.faults import at_random_phases, reply_delay_s, stuck_pilots
from cophase_core.rounds import Burst, Plan
from cophase_core.text import listed


class AirFaults:
    """The faults that the server applies in one round: those of foreign sensors that do not apply them themselves."""

    def __init__(self, plan: Plan, own_faults: Mapping[int, Collection[str]]) -> None:
        self._plan = plan
        faulty = plan.faults.keys() & plan.foreign
        self._faults = {each: plan.faults[each] for each in faulty if plan.faults[each].fault not in own_faults[each]}
        self._replies = 0

    def __contains__(self, sensor: int) -> bool:
        return sensor in self._faults

    def inverts(self, sensor: int) -> bool:
        """Whether the sensor is given the inverted message."""
        return self._has(sensor, "invert")

    def spoil_pilots(self, pilots: Samples, ranks: Mapping[int, int]) -> None:
        """Change the (senders, blocks, antennas, pilot samples) pilots in place."""
        for sensor in self._faults:
            if self._has(sensor, "stuck_phase"):
                pilots[ranks[sensor]] = stuck_pilots(pilots[ranks[sensor]], self._plan.settings.frame)

    def spoilt(self, sensor: int, burst: Burst) -> Burst:
        """What goes on the air of a burst that the sensor sent."""
        if self._has(sensor, "random_phase"):
            return at_random_phases(burst, self._plan.clock, [sensor])
        return burst

    def delay_s(self, sensor: int) -> float | None:
        """How long the sensor's latest answer is held back, or None if it is lost."""
        if sensor not in self._faults:
            return 0.0
        self._replies += 1
        return reply_delay_s(self._faults[sensor], self._plan.clock.seed, sensor, self._plan.clock.round, self._replies)

    def _has(self, sensor: int, kind: str) -> bool:
        return sensor in self._faults and self._faults[sensor].fault == kind


def needs_the_sensor(fault: Misbehaviour, settings: Settings) -> bool:
    """Whether only the sensor itself can apply a fault.

    The server inverts the message that it gives the sensor. That does nothing to a vote or a value of the sensor's own,
    and a genie would not know of it.
    """
    return fault.fault == "invert" and (settings.frame.sends_own_data or settings.scheme.needs_truth)


def refusal(sensors: Collection[int]) -> str:
    """Why some foreign sensors cannot have a fault that `needs_the_sensor`."""
    return (
        f"{listed(sensors)} foreign, and the air can apply `invert` only to a common message for a blind receiver; "
        "use another fault, or have the sensor apply it and list it under `faults` in its hello"
    )
