"""How well each sensor's link carries a co-phased vote, on average over the fading."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
from scipy.special import ndtr

from cophase_channel.air.medium import Air
from cophase_core.arrays import Reals
from cophase_core.config.link_budget import mean_gains_db
from cophase_core.config.settings import Settings
from cophase_core.dsp.decibels import power_ratio
from cophase_core.dsp.phasors import unit_phasor
from cophase_core.files.inputs import Inputs
from cophase_core.rounds import Burst, Clock, Plan, SourceOutput
from cophase_core.schemes.lock import residual_variance
from cophase_core.schemes.sensing import Sensing

_SOUNDING_BLOCKS = 2**14
_SOUNDING_SAMPLES = 2**22
_UNIFORM_RAD2 = 100
"""A phase error of this variance is as good as uniform."""


class ReportingLinks(NamedTuple):
    """Each (sensors,); `Reliability` describes them."""

    right: Reals
    wrong: Reals
    idle: Reals
    mean: Reals
    variance: Reals
    noise: Reals


def reporting_links(plan: Plan, inputs: Inputs) -> ReportingLinks:
    """The links of a plan's senders: in closed form where there is one, or else measured."""
    links = exact_links(plan.settings, plan.senders) if not _corrects(plan.settings) else None
    links = links or _sounded_links(plan, inputs)
    ideal = plan.settings.frame.access == "ideal"
    scrambling = ("random_phase",) if ideal else ("random_phase", "stuck_phase")
    lost = np.array([s in plan.faults and plan.faults[s].fault in scrambling for s in plan.senders])
    either = (links.right + links.wrong) / 2
    return links._replace(
        right=np.where(lost, either, links.right),
        wrong=np.where(lost, either, links.wrong),
        mean=np.where(lost, 0, links.mean),
        variance=np.where(lost, (links.variance + links.mean**2) / 2, links.variance),
    )


def exact_links(settings: Settings, sensors: Sequence[int]) -> ReportingLinks | None:
    """For ideal reporting and plain Rayleigh links.

    A vote arrives with in-phase amplitude √γ (√ρ R + √(1 − ρ) n), where R is Rayleigh of unit power,
    n is normal of variance ½, and ρ = γp / (1 + γp) for the total pilot SNR γp. Its sign is wrong
    with probability (1 − √(ρ γ / (1 + γ))) / 2.
    """
    scheme, zero = cast(Sensing, settings.scheme), np.zeros(len(sensors))
    if scheme.reporting == "ideal":
        return ReportingLinks(zero + 1, zero, zero, zero + 1, zero, zero)
    if (scheme.reporting == "slots" and scheme.has_empty_slots) or settings.effects(sensors):
        return None
    snr, quality = rayleigh_terms(settings, sensors)
    wrong = (1 - np.sqrt(quality * snr / (1 + snr))) / 2
    mean = np.sqrt(np.pi * quality * snr) / 2
    return ReportingLinks(1 - wrong, wrong, zero + 0.5, mean, snr * (1 + quality) / 2 - mean**2, zero + 0.5)


def rayleigh_terms(settings: Settings, sensors: Sequence[int]) -> tuple[Reals, Reals]:
    """γ and ρ of `exact_links` for each sensor."""
    pilots = len(settings.frame.pilots) * power_ratio(settings.each("channel.pilot_snr_db", sensors))
    return power_ratio(settings.each("channel.data_snr_db", sensors)), pilots / (1 + pilots)


def _corrects(settings: Settings) -> bool:
    scheme = cast(Sensing, settings.scheme)
    return scheme.synchronises or scheme.cfo_tracking


def _as_corrected(plan: Plan, inputs: Inputs) -> tuple[Settings, Reals]:
    """Settings without what tracking and a locked loop take out, and the (senders,) spread of the phases they leave."""
    settings, scheme, spreads = plan.settings, cast(Sensing, plan.settings.scheme), np.zeros(len(plan.senders))
    removed: dict[str, object] = {"scheme.sync": "none", "scheme.cfo_tracking": False}
    if scheme.synchronises:
        gains_db = mean_gains_db(settings, plan.senders, inputs)
        variances = [
            residual_variance(settings.of(sensor), len(plan.senders), plan.clock.blocks, round(gain_db))
            for sensor, gain_db in zip(plan.senders, gains_db.tolist(), strict=True)
        ]
        spreads = np.sqrt(np.minimum(variances, _UNIFORM_RAD2))
        removed |= {"channel.oscillators": "aligned", "channel.wander_ppb": 0, "channel.calibration_error_deg": 0}
        removed |= {"channel.cfo_ppm": 0, "channel.phase_noise_hz": 0}
    if scheme.cfo_tracking and not settings.channel.runs_free and settings.channel.cfo_redraw == "never":
        removed |= {"channel.cfo_ppm": 0, "channel.drift_ppm": 0}
    corrected = settings.changed(removed)
    return corrected.replaced(earlier_drift=()) if "channel.cfo_ppm" in removed else corrected, spreads


def _sounded_links(plan: Plan, inputs: Inputs) -> ReportingLinks:
    """Send co-phased ones through the air, in blocks that no round uses, with the offsets of the round's middle."""
    settings, spreads = _as_corrected(plan, inputs) if _corrects(plan.settings) else (plan.settings, np.zeros(0))
    scheme, slotted = cast(Sensing, plan.settings.scheme), settings.changed({"scheme.reporting": "slots"})
    size = (plan.senders[-1] + 1) * (len(slotted.frame.pilots) + slotted.channel.taps)
    blocks = min(max(_SOUNDING_SAMPLES // size, 16), _SOUNDING_BLOCKS)
    if slotted.drifts:
        slotted = slotted.with_drift_stopped(plan.clock.first_block + (plan.clock.blocks + 1) // 2)
    sounding = replace(plan, settings=slotted, clock=Clock(plan.clock.seed, -1, 0, blocks))
    air = Air(sounding, SourceOutput(np.zeros((blocks, 0), np.uint8)), inputs)
    turns = unit_phasor(-np.angle(air.pilots().sum(axis=-1)))
    if spreads.any():
        turns *= unit_phasor(spreads[:, None, None] * sounding.clock.rng("phase errors").standard_normal(turns.shape))
    reception = air.receive(plan.senders, (Burst(turn, turn) for turn in turns))
    gains = reception.truth.gain[:, :, 0].real.astype(float)
    noise = max(0.5, float((reception.samples[:, :, 0].real - gains).var()))
    silence = np.array([scheme.silence(snr_db) for snr_db in reception.link_budget.data_snr_db.tolist()])
    # An interferer that comes and goes puts all its power into some blocks, and leaves the others clean.
    duty = 1.0 if slotted.channel.interferer == "none" else slotted.channel.interferer_duty
    blocks_by_noise = [(duty, noise)] if duty == 1 else [(duty, 0.5 + (noise - 0.5) / duty), (1 - duty, 0.5)]
    right, wrong, idle = (
        np.sum(
            [share * ndtr((sent * gains - silence) / np.sqrt(own)).mean(axis=0) for share, own in blocks_by_noise], 0
        )
        for sent in (1, -1, 0)
    )
    return ReportingLinks(right, wrong, idle, gains.mean(axis=0), gains.var(axis=0), np.full(len(idle), noise))
