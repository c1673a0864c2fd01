"""The base class of a channel effect, and what the air tells it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from cophase_core.arrays import Labels, Samples
from cophase_core.config.effects.declaration import Span
from cophase_core.errors import short_repr
from cophase_core.model import Model, default_of
from cophase_core.randomness import keyed_rng

if TYPE_CHECKING:
    from cophase_core.config.settings import Settings

Part = Literal["block", "data", "soundings"]
Key = tuple[int | str, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class EffectContext:
    """Where and when an `Effect` is applied, with its random numbers.

    Attributes:
        settings: The `Settings` in force for this sensor. `settings.period_s` is the time from one block to the next,
            and `settings.channel.symbol_period_s` that from one sample to the next.
        sensor: The sensor's index. In `Effect.receive` it is None, unless the samples are one sensor's reporting slot.
        blocks: The number of blocks in this round.
        first_block: The number of blocks before this round.
        antennas: The number of the center's antennas.
        part: `data` or `soundings`. In `Effect.link` it is `block`, the pilots, soundings and data in a row.
        times: (blocks, n), the time of each sample in symbol periods since its block's first pilot.
    """

    settings: "Settings" = field(repr=False)
    sensor: int | None
    blocks: int
    first_block: int
    antennas: int
    part: Part
    times: Labels = field(repr=False)
    _round_key: Key | None = field(repr=False)
    _run_key: Key | None = field(repr=False)
    """Each is None if the effect has declared no such draw."""
    _owner: Key = field(repr=False)
    """What sets one sensor's draws apart from another's."""

    def rng(self, *purpose: int | str, shared: bool = False) -> np.random.Generator:
        """A generator for values that are new in every round, such as one for each block or sample.

        It depends on the seed, the round, the effect, the sensor and the `purpose`, and on nothing else. So the same
        purpose gives the same values again, and one sensor's values do not depend on which others are alive.

        Args:
            purpose: Words or integers that tell one draw from another.
            shared: Give every sensor the same values.
        """
        if self._round_key is None:
            raise ValueError('it draws random numbers, so it must declare `draws = "block"` or `"sample"`')
        return self._generator(self._round_key, purpose, shared)

    def run_rng(self, *purpose: int | str, shared: bool = False) -> np.random.Generator:
        """A generator like `rng`, but the same in every round: for values that hold for a run or for many blocks.

        Args:
            purpose: Words or integers that tell one draw from another. With `block // 100` among them, a value
                holds for 100 blocks, however they are cut into rounds.
            shared: Give every sensor the same values.
        """
        if self._run_key is None:
            raise ValueError('its draws outlast a round, so it must declare `draws = "run"`, or its `memory_blocks`')
        return self._generator(self._run_key, purpose, shared)

    def _generator(self, key: Key, purpose: Key, shared: bool) -> np.random.Generator:
        for part in purpose:
            if np.ndim(part):
                raise TypeError(f"a purpose is a word or one integer, not {short_repr(part)}; draw for each in turn")
        if shared:
            return keyed_rng(*key, "shared", *purpose)
        return keyed_rng(*key, *self._owner, *purpose)


class Effect(Model):
    """A channel effect: its keys, what it says of itself, and its physics.

    Each annotated field is a key of the scenario's `channel` section. It needs a default, and with all defaults the
    effect must be off. The physics goes in one or more of three methods, which shows where the effect acts:

    - `transmit` takes one sensor's (blocks, n) samples, and returns (blocks, n).
    - `link` returns a factor on one sensor's link: a number, (blocks,), (blocks, antennas) or (blocks, antennas, n).
    - `receive` takes the center's (blocks, antennas, n) samples, and returns (blocks, antennas, n).

    They must give the same result whenever they are called with the same arguments. So keep no state, and take random
    numbers from the `EffectContext`.

    Attributes:
        draws: How long its longest lasting random draw holds: for a `"run"`, a `"block"` or a `"sample"`. None, the
            default, if it draws nothing. With `"run"`, a summary warns that its intervals hold for one draw, and a
            sweep averages over many runs.
        changes_mean_gain: Whether the mean gain of a co-phased link is no longer that of the link budget. `aircomp`
            then warns that its `statistical` receiver is biased. The default is True.
        varies_within_block: Whether `link` returns a factor for each sample. The default is False, which is faster.
        per_sensor: The keys that `set` may change for some sensors only. `transmit` and `link` then see each
            sensor's own values in `self`.
    """

    draws: ClassVar[Span | None] = None
    changes_mean_gain: ClassVar[bool] = True
    varies_within_block: ClassVar[bool] = False
    per_sensor: ClassVar[frozenset[str]] = frozenset()

    @property
    def is_on(self) -> bool:
        """Whether the effect does anything with these values. By default it does if any key is not at its default."""
        return bool(changed_keys(self))

    def memory_blocks(self, period_s: float) -> float:
        """About how many blocks pass before the effect's state is forgotten. The default, 0, is for none.

        Intervals then come from batches of blocks, not from single ones. What never changes does not count.

        Args:
            period_s: The seconds from the start of one block to the start of the next.
        """
        return 0

    def transmit(self, samples: Samples, context: EffectContext) -> ArrayLike:
        """Change what one sensor sends, before its amplifier. This is called for its data and for its soundings.

        The true gain, which scoring and `genie` receivers use, includes each block's mean gain Σx*y / Σ|x|².

        Args:
            samples: (blocks, n) complex samples, of unit mean energy at nominal power.
            context: The sensor, the times and the random numbers.

        Returns:
            The (blocks, n) samples that the sensor sends instead.
        """
        return samples

    def link(self, context: EffectContext) -> ArrayLike:
        """Give a complex factor on the amplitude of one sensor's link.

        The link is reciprocal, so this scales the pilots, the soundings and the data. It is part of the true gain,
        and no part of the link budget.

        Args:
            context: The sensor, the times and the random numbers.

        Returns:
            One number, or an array of the shape (blocks,) or (blocks, antennas). With `varies_within_block` it may
                be (blocks, antennas, n), for the n `context.times`. Any axis may have length 1.
        """
        return 1

    def receive(self, samples: Samples, context: EffectContext) -> ArrayLike:
        """Change what the center receives, after the noise and before its converter.

        This is called for the data and for the soundings, which reach the first antenna alone. Where sensors report
        in slots, it is called for each slot. It is no part of the true gain.

        Args:
            samples: (blocks, antennas, n) complex samples, in noise of unit power.
            context: The times and the random numbers.

        Returns:
            The (blocks, antennas, n) samples that the center gets instead.
        """
        return samples


def changed_keys(effect: Effect) -> list[str]:
    """The keys of an effect that are not at their defaults."""
    model = type(effect)
    return [key for key in model.model_fields if getattr(effect, key) != default_of(model, key)]
