"""Sensors that err with given probabilities, independently of each other."""

from collections.abc import Callable, Sequence

import numpy as np

from cophase_channel.sources.sensing.source import LocalRates, SensingSource, draw_presence, sensing_of
from cophase_core.arrays import Array
from cophase_core.config.settings import Settings
from cophase_core.rounds import Plan


class BernoulliSource(SensingSource):
    """Local decisions that are wrong by chance, at the rates `p_miss` and `p_false`."""

    def observations(self, plan: Plan) -> tuple[Callable[[int], Array], dict[str, Array]]:
        present = draw_presence(plan)

        def observe(sensor: int) -> Array:
            rates = self.local(plan.settings, [sensor], plan.clock.seed)
            chances = np.where(present, rates.pd, rates.pf)
            alarms = plan.clock.rng("observation", sensor).random(len(present)) < chances
            return alarms.view(np.uint8)[:, None]

        return observe, {"present": present.view(np.int8)}

    def local(self, settings: Settings, sensors: Sequence[int], seed: int) -> LocalRates:
        p_miss, p_false = (settings.each(f"scheme.{key}", sensors) for key in ("p_miss", "p_false"))
        return LocalRates(sensing_of(settings).prior, 1 - p_miss, p_false)
