"""One call of a plug-in effect: its context, and the checks that keep a slip out of the samples."""

import traceback
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cophase_core.arrays import Array, Labels, Samples
from cophase_core.config.effects.declaration import Place
from cophase_core.config.effects.effect import EffectContext, Key, Part
from cophase_core.config.effects.plugged import PluggedEffect
from cophase_core.config.settings import Settings
from cophase_core.errors import RunFailed, short_repr
from cophase_core.rounds import Plan

_LARGEST = {"transmit": 1e3, "link": 1e3, "receive": 1e18}
"""The largest size of a result. It is 60 dB of gain, or for the center about what single precision can square."""
_REPEATED_EVERY = 16
"""In one round of so many, each call is made twice, to find an effect whose results do not repeat."""


@dataclass(frozen=True, eq=False)
class Call:
    """A method of an effect, for one sensor or for the center. A slip raises `RunFailed`."""

    plan: Plan
    settings: Settings
    plugged: PluggedEffect
    method: Place
    part: Part
    sensor: int | None
    times: Labels
    """(n,) or (blocks, n)."""

    def changed(self, samples: Samples) -> Samples:
        """What `transmit` or `receive` makes of the samples, in their shape."""
        result = self._result(samples)
        if result.shape != samples.shape:
            raise self._slip(f"returned the shape {result.shape}; return that of its samples, {samples.shape}")
        return result

    def link_factors(self) -> Samples:
        """What `link` returns, as (blocks or 1, antennas or 1, n or 1)."""
        result = self._result()
        context = self._context
        full = (context.blocks, context.antennas, context.times.shape[1])
        if result.ndim > len(full) or any(size not in (1, own) for size, own in zip(result.shape, full, strict=False)):
            shapes = f"(blocks,) = {full[:1]}, (blocks, antennas) = {full[:2]} or (blocks, antennas, n) = {full}"
            raise self._slip(f"returned the shape {result.shape}; return one number, or {shapes}")
        factors = result.reshape(*result.shape, *[1] * (len(full) - result.ndim))
        if factors.shape[-1] > 1 and not self.plugged.effect.varies_within_block:
            raise self._slip("returned a factor for each sample; declare `varies_within_block = True`")
        if len(factors) < context.blocks and self._is_drawn_for_the_round(result):
            remedy = "draw `context.blocks` values, or use `context.run_rng` for one that lasts"
            raise self._slip(f"drew one factor for all blocks of the round, which intervals cannot allow for; {remedy}")
        return factors

    def _is_drawn_for_the_round(self, result: Samples) -> bool:
        """Whether the same blocks get another result of this shape from the next round's random numbers."""
        clock = self.plan.clock
        if clock.round % _REPEATED_EVERY or not self.plugged.effect.draws:
            return False
        renumbered = replace(self.plan, clock=replace(clock, round=clock.round + 1))
        other = replace(self, plan=renumbered)._result()
        return other.shape == result.shape and not np.array_equal(other, result)

    def _result(self, *samples: Samples) -> Samples:
        result = self._checked(self._returned(*samples))
        if self.plan.clock.round % _REPEATED_EVERY:
            return result
        if not np.array_equal(result, self._checked(self._returned(*samples))):
            remedy = "keep no state, and take random numbers from `context.rng` or `context.run_rng`"
            raise self._slip(f"gave two results for the same arguments, so the run could not be repeated; {remedy}")
        return result

    def _returned(self, *samples: Samples) -> object:
        """The effect gets copies of the samples, which it may change in place."""
        method = getattr(self.plugged.effect, self.method)
        context = self._context
        try:
            return method(*(np.array(own, np.complex64, order="C") for own in samples), context)
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            origin = frames[min(1, len(frames) - 1)]
            raise self._slip(f"failed at {origin.filename}:{origin.lineno} with {error!r}") from error

    def _checked(self, returned: object) -> Samples:
        values = _as_numbers(returned)
        if values is None:
            raise self._slip(f"returned {short_repr(returned)}; return an array of numbers")
        if not np.isfinite(values).all():
            raise self._slip("returned NaN or infinity; return finite numbers")
        largest = float(np.abs(values).max(initial=0))
        if largest > _LARGEST[self.method]:
            raise self._slip(f"returned a value of size {largest:.3g}; return at most {_LARGEST[self.method]:g}")
        return np.array(values, np.complex64, order="C")

    def _slip(self, problem: str) -> RunFailed:
        where = f"round {self.plan.clock.round}"
        if self.plan.clock.round < 0:
            where = "the measurement of the links"
        if self.sensor is not None:
            where += f", for sensor {self.sensor}"
        whose = f"`{self.method}` of the effect `{self.plugged.name}`"
        return RunFailed(f"channel.{self.plugged.key}: in {where}, {whose} {problem}")

    @cached_property
    def _context(self) -> EffectContext:
        clock = self.plan.clock
        owner: Key = ("center",)
        if self.method != "receive":
            owner = ("sensor", str(self.sensor))
        return EffectContext(
            settings=self.settings,
            sensor=self.sensor,
            blocks=clock.blocks,
            first_block=clock.first_block,
            antennas=self.settings.frame.antennas,
            part=self.part,
            times=np.broadcast_to(self.times, (clock.blocks, self.times.shape[-1])),
            _round_key=self._round_key(),
            _run_key=self._run_key(),
            _owner=owner,
        )

    def _round_key(self) -> Key | None:
        """A block's draw holds in all its parts. A sample's does not, nor in another reporting slot."""
        draws = self.plugged.effect.draws
        if draws is None:
            return None
        key: Key = (self.plan.clock.seed, self.plan.clock.round, "effect", self.plugged.name)
        if draws != "sample":
            return key
        key += (self.part,)
        if self.method == "receive" and self.sensor is not None:
            key += ("slot", self.sensor)
        return key

    def _run_key(self) -> Key | None:
        if self.plugged.effect.draws == "run" or self.plugged.memory_blocks(self.settings):
            return (self.plan.clock.seed, "effect", self.plugged.name)
        return None


def _as_numbers(returned: object) -> Array | None:
    try:
        values = np.asarray(returned)
    except (TypeError, ValueError, RuntimeError):  # rows of different lengths, or another library's refusal
        return None
    if values.dtype.kind not in "biufc":
        return None
    return values
