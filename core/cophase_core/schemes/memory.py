"""For how long the channel or a feedback loop remembers a block. Sweeps and intervals go by it."""

from cophase_core.config.effects.in_force import in_force
from cophase_core.config.settings import Settings
from cophase_core.schemes.sync import synchronised

BATCHES_A_MEMORY = 4
"""Batch means are sound if each batch is at least this share of `memory_blocks`. At a sixteenth they missed often."""
_LONGEST_BLOCKS = 1e15


def blocks_to_lock(settings: Settings, senders: int) -> float:
    """An upper estimate of the blocks that `sync` needs to lock; 0 if it is off, or no feedback gets through."""
    scheme = synchronised(settings.scheme)
    heard = 1 - settings.channel.feedback_loss
    if not scheme or not heard:
        return 0
    return min(scheme.reports_to_lock(max(senders, 1)) * scheme.sounding_cycle(senders) / heard, _LONGEST_BLOCKS)


def channel_memory_blocks(settings: Settings, *, is_locked: bool) -> float:
    """The longest memory among the channel's effects, without those that a loop takes out if it `is_locked`."""
    longest = 0.0
    for effect in in_force(settings):
        if effect.memory_blocks and not (is_locked and effect.is_calibrated_out):
            longest = max(longest, effect.memory_blocks(settings))
    return min(longest, _LONGEST_BLOCKS)


def memory_blocks(settings: Settings, senders: int) -> float:
    """About how many blocks pass before the state of one is forgotten. What never changes does not count.

    It is the time that a loop needs to lock, or the channel's own memory if that is longer.
    """
    locking = blocks_to_lock(settings, senders)
    if settings.frame.own_feedback:
        locking = max(locking, settings.scheme.settling_blocks(settings.channel))
    channel = channel_memory_blocks(settings, is_locked=bool(locking))
    return min(max(locking, channel), _LONGEST_BLOCKS)
