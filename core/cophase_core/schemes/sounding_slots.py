"""Which sensor sounds in which slot under `scheme.sync`."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from cophase_core.arrays import Labels
from cophase_core.randomness import keyed_rng
from cophase_core.rounds import Clock
from cophase_core.schemes.sync import Synchronised


def sounding_slots(scheme: Synchronised, clock: Clock, ranks: Sequence[int], senders: int) -> Labels:
    """(ranks, blocks): the slot of each of some senders in each block, or −1.

    With fewer slots than senders, the places are shuffled anew for each cycle. Soundings at even gaps of M blocks
    would not tell apart steps that differ by 2π/M, and those give different phases in the blocks between.
    """
    if scheme.sync == "one_bit":
        return np.zeros((len(ranks), clock.blocks), np.int32)
    cycle_blocks = scheme.sounding_cycle(senders)
    column = np.array(ranks, np.int32)[:, None]
    if cycle_blocks == 1:
        return column.repeat(clock.blocks, axis=1)
    blocks = np.arange(clock.first_block, clock.first_block + clock.blocks)
    cycles, blocks_in_cycle = np.divmod(blocks, cycle_blocks)
    orders = [_places(clock.seed, cycle, senders) for cycle in range(cycles[0], cycles[-1] + 1)]
    places = np.hstack([order[column] for order in orders])
    slots, own_blocks = np.divmod(places[:, cycles - cycles[0]], cycle_blocks)
    return np.where(own_blocks == blocks_in_cycle, slots, -1).astype(np.int32, order="C")


@lru_cache(maxsize=64)
def _places(seed: int, cycle: int, senders: int) -> Labels:
    return keyed_rng(seed, "sounding order", cycle).permutation(senders)
