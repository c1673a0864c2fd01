"""The bill for some rounds: their throughput, duty cycle, joules and battery life."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from operator import add
from typing import Any

import numpy as np

from cophase_core.arrays import Reals
from cophase_core.config.consumption import Power
from cophase_core.dsp.decibels import power_ratio
from cophase_core.metrics import BATTERY_DAYS, DUTY_CYCLE, PER, THROUGHPUT
from cophase_core.rounds import Plan
from cophase_fusion.scoring.sums import Sums
from cophase_fusion.scoring.tally import Tallies, Tally, counted_blocks, of_equal_blocks, pool
from cophase_fusion.scoring.totals import Totals
from cophase_fusion.scoring.usage import ACTIVITIES, usage

_JOULES_A_MWH = 3.6
_SECONDS_A_DAY = 86_400
_MOST_UNEVEN = 1.02


@dataclass
class Stretch:
    """Consecutive rounds with the same settings, faults and sensors."""

    plan: Plan
    """That of the first round."""
    active: tuple[int, ...]
    blocks: int = 0
    energy: list[float] = field(init=False)
    """The transmit energy of each active sensor, in units of N0."""
    totals: Totals = field(default_factory=Totals)

    def __post_init__(self) -> None:
        self.energy = [0.0] * len(self.active)

    def add(self, blocks: int, energy: Iterable[float], tallies: Tallies) -> None:
        self.blocks += blocks
        self.energy = list(map(add, self.energy, energy))
        self.totals.add(tallies)

    @property
    def seconds(self) -> float:
        return self.blocks * self.plan.period_s

    def evened(self) -> "Stretch":
        """The stretch as if each sensor had radiated the same multiple of its nominal energy."""
        evened = Stretch(self.plan, self.active, self.blocks)
        if self.active:
            nominal = power_ratio(self.plan.settings.each("channel.data_snr_db", self.active))
            evened.energy = (nominal * np.mean(self.energy / nominal)).tolist()
        return evened

    def with_throughput(self, tallies: Tallies) -> Tallies:
        """Its tallies, over blocks or over batches, with the throughput that follows from their `per`.

        No receiver scores the packets that nobody sent. They are lost all the same.
        """
        settings = self.plan.settings
        if THROUGHPUT not in settings.link_metrics or THROUGHPUT in tallies:
            return tallies
        if not self.active:
            tallies = {PER: counted_blocks(self.blocks, self.blocks)}
        if PER not in tallies or not tallies[PER].is_rate:
            return tallies
        bits = settings.frame.message_symbols * math.log2(settings.frame.alphabet)
        return tallies | {THROUGHPUT: _throughput(tallies[PER], bits, self.plan.period_s)}


def _throughput(lost: Tally, bits: float, period_s: float) -> Tally:
    """The bits of the good packets over the time of all, from the tally of the lost ones."""
    good_by_sent = lost.trials_squared - lost.errors_by_trials
    good_squared = lost.trials_squared - 2 * lost.errors_by_trials + lost.errors_squared
    return Tally(
        errors=bits * (lost.trials - lost.errors),
        trials=period_s * lost.trials,
        blocks=lost.blocks,
        errors_squared=bits**2 * good_squared,
        errors_by_trials=bits * period_s * good_by_sent,
        trials_squared=period_s**2 * lost.trials_squared,
        is_rate=False,
        is_share=True,
        ceiling=bits / period_s,
    )


class Bill:
    """Adds up what each sensor used in some stretches."""

    def __init__(self, stretches: Sequence[Stretch], power: Power) -> None:
        self._power = power
        self._blocks = sum(stretch.blocks for stretch in stretches)
        self._has_duty_cycle = any(DUTY_CYCLE in stretch.plan.settings.link_metrics for stretch in stretches)
        self._has_joules = bool(stretches)
        usages = [usage(each.plan, each.active, each.blocks, each.energy, power) for each in stretches]
        sensors = 1 + max((max(used.sensors, default=0) for used in usages), default=0)
        self._sending_s = np.zeros(sensors)
        self._billed_s = np.zeros(sensors)
        self._joules = np.zeros((sensors, len(ACTIVITIES)))
        for stretch, used in zip(stretches, usages, strict=True):
            self._sending_s[used.sensors] += used.sending_s
            self._billed_s[used.sensors] += stretch.seconds
            if used.joules is None:
                self._has_joules = False
            else:
                self._joules[used.sensors] += used.joules

    def tallies(self) -> Tallies:
        """The metrics of the whole bill. They are no means over blocks, so each is one unit of evidence."""
        values = {}
        if self._has_duty_cycle and self._billed_s.any():
            values[DUTY_CYCLE] = self._highest_rate(self._sending_s)
        if days := self._battery_days():
            values[BATTERY_DAYS] = days
        return {name: _for_all_blocks(value, self._blocks) for name, value in values.items()}

    def energy_report(self) -> dict[str, Any]:
        """The keys that a link budget adds to a summary's `energy`."""
        if not self._has_joules:
            return {}
        report: dict[str, Any] = {"joules": dict(zip(ACTIVITIES, self._joules.sum(axis=0).tolist(), strict=True))}
        if days := self._battery_days():
            report[BATTERY_DAYS] = days
        return report

    def _battery_days(self) -> float | None:
        """The life of the battery that runs out first, if each sensor goes on at its mean power."""
        if not (self._power.battery_mwh and self._has_joules and self._joules.any()):
            return None
        watts = self._highest_rate(self._joules.sum(axis=1))
        return self._power.battery_mwh * _JOULES_A_MWH / watts / _SECONDS_A_DAY

    def _highest_rate(self, amounts: Reals) -> float:
        """The largest of the sensors' amounts a second, each over the time for which the sensor was billed."""
        billed = self._billed_s > 0
        return float(np.max(amounts[billed] / self._billed_s[billed]))


def _for_all_blocks(value: float, blocks: int) -> Tally:
    total = value * blocks
    return of_equal_blocks(Sums(blocks=1, total=total, nonzero=1, squares=total**2), blocks, is_rate=False)


class Meter:
    """Pools the tallies of rounds under any conditions, and adds those of their bill."""

    def __init__(self, power: Power) -> None:
        self._power = power
        self._stretches: list[Stretch] = []

    def add(self, plan: Plan, active: tuple[int, ...], energy: Iterable[float], tallies: Tallies) -> None:
        if not self._continues(plan, active):
            self._stretches.append(Stretch(plan, active))
        self._stretches[-1].add(plan.clock.blocks, energy, tallies)

    def _continues(self, plan: Plan, active: tuple[int, ...]) -> bool:
        if not self._stretches:
            return False
        last = self._stretches[-1]
        return active == last.active and plan.standby == last.plan.standby and plan.same_conditions(last.plan)

    def tallies(self) -> Tallies:
        return billed_tallies(self._stretches, self._power)

    def tallies_of_a_part(self) -> Tallies:
        """The same for a short part of a run, without a battery life that chance may have shortened.

        Where energies are random, a part's hungriest sensor is merely its unluckiest. The true life lies between that
        sensor's and the one at the sensors' mean energy, so it is given only if the two nearly agree.
        """
        tallies = self.tallies()
        if BATTERY_DAYS in tallies and self._power.battery_mwh:
            evened = Bill([stretch.evened() for stretch in self._stretches], self._power).tallies()
            if evened[BATTERY_DAYS].value > _MOST_UNEVEN * tallies[BATTERY_DAYS].value:
                del tallies[BATTERY_DAYS]
        return tallies


def billed_tallies(stretches: Sequence[Stretch], power: Power) -> Tallies:
    """All that was scored in some stretches, and then the metrics of their bill. It is empty if nothing was scored."""
    tallies: Tallies = {}
    for stretch in stretches:
        if stretch.active:
            pool(tallies, stretch.with_throughput(stretch.totals.tallies()))
        else:  # an application still scores its model
            pool(tallies, stretch.totals.tallies())
    if not any(tally.trials for tally in tallies.values()):
        return {}
    for stretch in stretches:
        if THROUGHPUT in tallies and not stretch.active:  # these come last, since the first metric is the headline
            pool(tallies, stretch.with_throughput({}))
    for name, tally in Bill(stretches, power).tallies().items():
        tallies.setdefault(name, tally)  # a plug-in's receiver may score that name
    return tallies
