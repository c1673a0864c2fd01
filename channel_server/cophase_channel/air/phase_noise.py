"""The phase noise of aligned oscillators: a Gaussian random walk that starts from 0 in every block."""

from functools import cached_property

import numpy as np

from cophase_channel.air.sfc64 import next_normal, seeded
from cophase_core.arrays import Labels, Reals
from cophase_core.buffers import temporary
from cophase_core.jit import exact_block_kernel
from cophase_core.randomness import keyed_seeds
from cophase_core.rounds import Plan


class PhaseWalks:
    """One round's walks. A sender's are its jitter times the sums over time of `standard_normal((times, blocks))`.

    Only the latest values are kept. So the pilots, the soundings and the data, asked for in order, draw each step once.
    """

    def __init__(self, plan: Plan, jitters: Reals) -> None:
        """The (senders,) `jitters` are the standard deviations of a step, in cycles."""
        self._plan = plan
        self._jitters = jitters
        self._states = np.zeros((len(jitters), 4), np.uint64)
        """Of each sender's generator."""
        self._values = np.zeros((len(jitters), plan.clock.blocks))
        self._times = [0] * len(jitters)
        """How many steps each sender has drawn."""

    def between(self, ranks: Labels, first: int, stop: int) -> Reals:
        """(ranks, blocks, stop − first) phases within ±½ cycle, from the sample time `first` on."""
        assert first < stop, "the kernel checks no bounds"
        clock = self._plan.clock
        walks = temporary((len(ranks), clock.blocks, stop - first), np.float32)
        for walk, rank in zip(walks, ranks.tolist(), strict=True):
            if not self._jitters[rank] or stop == 1:
                walk.fill(0)
                continue
            if not 0 < self._times[rank] <= first:
                rounds = range(clock.round, clock.round + 1)
                self._states[rank, :3] = keyed_seeds(clock.seed, rounds, "phase noise", self._plan.senders[rank])
                self._times[rank] = 0
            _walk(walk, first, self._states[rank], self._jitters[rank], self._values[rank], self._times[rank])
            self._times[rank] = stop
        return walks

    def leaps(self, ranks: Labels, steps: Labels) -> Reals:
        """(ranks, blocks) sums of (ranks,) further `steps`, each in one draw, for the wait for a reporting slot."""
        spreads = self._jitters[ranks] * np.sqrt(steps)
        leaps: Reals = spreads[:, None] * self._leap_draws[ranks]
        return leaps

    @cached_property
    def _leap_draws(self) -> Reals:
        return block_normals(self._plan, "phase noise before a slot")


def block_normals(plan: Plan, purpose: str) -> Reals:
    """(senders, blocks) standard Gaussian values. A sensor's values do not depend on who else sends."""
    senders = list(plan.senders)
    return plan.clock.rng(purpose).standard_normal((senders[-1] + 1, plan.clock.blocks))[senders]


@exact_block_kernel
def _walk(walk: Reals, first: int, words: Labels, jitter: float, values: Reals, drawn: int) -> None:
    """Fill the (blocks, n) `walk` from the time `first` on.

    The (blocks,) `values` and the generator's `words` are those after `drawn` steps. At 0 the words are its seed.
    """
    blocks, count = walk.shape
    state = (words[0], words[1], words[2], words[3])
    if drawn == 0:
        state = seeded(words)
    for time in range(drawn, first + count):
        n = np.uint64(max(time - first, 0))  # the values before `first` are overwritten
        for block in range(blocks):
            step, state = next_normal(state)
            value = (values[block] + jitter * step) * (time > 0)  # a walk starts from 0, whatever its first step is
            values[block] = value
            walk[block, n] = value - np.rint(value)
    for place in range(4):
        words[place] = state[place]
