"""For how long the channel or a feedback loop remembers a block. Sweeps and intervals go by it."""

import math

from cophase_core.config.settings import Settings
from cophase_core.schemes.sync import synchronised

BATCHES_A_MEMORY = 4
"""Batch means are sound if each batch is at least this share of `memory_blocks`. At a sixteenth they missed often."""
_LONGEST_BLOCKS = 1e15


def blocks_to_lock(settings: Settings, senders: int) -> float:
    """Generously; 0 if there is no `sync`, or no feedback gets through."""
    scheme, heard = synchronised(settings.scheme), 1 - settings.channel.feedback_loss
    if not scheme or not heard:
        return 0
    return min(scheme.reports_to_lock(max(senders, 1)) * scheme.sounding_cycle(senders) / heard, _LONGEST_BLOCKS)


def fading_memory_blocks(settings: Settings) -> float:
    """Two periods of the Doppler shift, if the fading lasts and moves; otherwise 0."""
    turns_a_block = settings.channel.doppler_hz * settings.period_s
    return min(2 / turns_a_block, _LONGEST_BLOCKS) if settings.channel.fading_lasts and turns_a_block else 0


def memory_blocks(settings: Settings, senders: int) -> float:
    """About how many blocks pass before the state of one is forgotten. What never changes does not count.

    It is the longest of: the time that a loop needs to lock, two periods of the Doppler shift, and twice the time in
    which the phases of unsynchronised oscillators spread over a turn.
    """
    channel, period_s = settings.channel, settings.period_s
    spreading = 0.0
    locking = blocks_to_lock(settings, senders)
    if settings.frame.feedback and not synchronised(settings.scheme):
        locking = settings.scheme.settling_blocks(channel)
    if channel.runs_free and not locking:
        white, wander = channel.phase_diffusion(period_s)
        offset = 2e-6 * channel.cfo_ppm * channel.carrier_hz * period_s
        turns_a_block = max(offset, white / math.pi**2, (wander / (3 * math.pi**2)) ** (1 / 3))
        spreading = 2 / turns_a_block if turns_a_block else 0
    return min(max(locking, fading_memory_blocks(settings), spreading), _LONGEST_BLOCKS)
