"""What `cfar_em` does alike for votes and for their sum: learn a mixture of two classes, absent and present.

Two fits run side by side. The *anchored* one takes the law of the absent class from the false-alarm rates and
the link budget. The reports' mean then gives prior · (Pd − Pf) and their covariance gives prior · (Pd − Pf)², so
both factors follow without iteration, where EM would take hundreds of steps for weak sensors. The *free* one is
plain online EM of both classes. It decides only while it predicts the reports clearly better, which happens when
the sensors are strong and the anchor is wrong.

Too many votes for present mean either a primary that is nearly always there or an anchor that is too low, as with
a liar or a jammer. Where the reports cannot tell which, the majority decides.
"""

import base64
import math
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from cophase_core.arrays import Array, Flags, Reals

BATCH = 100
"""Blocks between two fits, however the blocks are cut into rounds."""
START_BLOCKS = 2.0
START_EXCESS = 1 / 3
"""The start counts as that many blocks in which this share of the votes for absent had turned to present."""
_RECENT_BLOCKS = 400
_FREE_BLOCKS = 400
_LEAD_BLOCKS = 2000
"""The memories of the means that show a change, of the free fit, and of its lead."""
_CLEAR_LEAD = 15.0
_MOST_LEAD = 60.0
"""In nats. Chance gives a worse fit a lead of x with a probability near exp(−x)."""
_SEED_STEPS = 20
_MOST_PULL = 0.15
"""The share by which the belief in a prior of ½ may move Pd − Pf, which bounds its harm at other priors."""
_LOW_PRIOR = 0.35
_HIGH_PRIOR = 0.6
"""A prior above the first needs confirming. One above the second must also predict as well as the free fit."""
CLEAR = 3.0
"""Standard errors from 0 at which an estimate shows more than chance."""
_TYPICAL_GAP = 0.2
_LEAST_GAP = 0.06
"""Of Pd − Pf. The second is for one sensor, and falls with the root of their number."""


class MixtureLearner:
    """Running sums over batches of reports, and the log odds of present that follow from them.

    All that it knows is in `arrays`, in single precision, so that the stored state is small and exact.
    """

    stored_as: ClassVar[str]
    """The type of one report."""

    def __init__(self) -> None:
        self.arrays: dict[str, Array] = {}
        """`pending` (blocks, columns): reports not yet counted. `long`, `recent` (sums, columns): see `_sums`.
        `free` (classes, sums, columns): see `_class_sums`. `lead`: the free fit's. `anchor`: what is set."""
        self._prior = 0.5
        self._confirmed = False
        """Of the anchored fit: its prior, and whether more than the reports' mean speaks for it."""

    def log_odds(self, reports: Array, memory: int, soft_votes: Reals | None = None) -> Reals:
        """(blocks,) for (blocks, columns) reports. A block is judged only by the batches before its own.

        With `soft_votes` of the same shape, the reports serve for learning and those for judging.
        """
        odds: list[Reals] = [np.zeros(0)]
        while len(reports):
            room = BATCH - len(self.arrays["pending"])
            part = reports[:room].astype(self.stored_as)
            reports = reports[room:]
            basis = self.basis
            if soft_votes is not None:
                odds.append(self._soft_odds(soft_votes[:room]))
                soft_votes = soft_votes[room:]
            elif basis == "majority":
                odds.append(np.where(self._majority(part), np.inf, -np.inf))
            else:
                odds.append(np.diff(self._log_joint(part.astype(float), basis == "free"), axis=0)[0])
            self.arrays["pending"] = np.concatenate([self.arrays["pending"], part])
            if len(part) == room:
                self._count_pending(memory)
        return np.concatenate(odds)

    @property
    def basis(self) -> Literal["anchored", "free", "majority"]:
        """What decides until the next fit."""
        lead = float(self.arrays["lead"])
        if lead > _CLEAR_LEAD and self._free_fit_has_two_classes():
            return "free"
        if self._prior > _LOW_PRIOR and not self._confirmed:
            return "majority"
        if self._prior > _HIGH_PRIOR and lead > 0:
            return "majority"
        return "anchored"

    def learnt(self) -> dict[str, Any]:
        raise NotImplementedError

    def state(self) -> dict[str, Any]:
        return {name: _packed(array) for name, array in self.arrays.items()}

    def restore(self, state: dict[str, Any]) -> None:
        self.arrays = {name: _unpacked(*packed) for name, packed in state.items()}
        self._fit()

    def _count_pending(self, memory: int) -> None:
        reports = self._get("pending")
        blocks = len(reports)
        if not blocks:
            return
        anchored = self._log_joint(reports, is_free=False)
        free = self._log_joint(reports, is_free=True)
        gain = (np.logaddexp(*free) - np.logaddexp(*anchored)).sum()
        lead = self._get("lead") * math.exp(-blocks / _LEAD_BLOCKS) + gain
        sums = self._sums(reports)
        long = self._get("long") * math.exp(-blocks / memory) + sums
        recent = self._get("recent") * math.exp(-blocks / min(_RECENT_BLOCKS, memory / 4)) + sums
        classes = self._get("free") * math.exp(-blocks / min(_FREE_BLOCKS, memory))
        if self._has_changed(long, recent):
            long = sums
            recent = sums
            classes = 0 * classes
        self._put(long=long, recent=recent, lead=np.clip(lead, -_MOST_LEAD, _MOST_LEAD))
        if classes[:, 0].max(axis=1).min() < 0.1:  # a class that is empty would stay so
            self._seed_free_fit(reports)
        else:
            self._put(free=classes + self._class_sums(reports, expit(free[1] - free[0])))
        self.arrays["pending"] = self.arrays["pending"][:0]
        self._fit()

    def _seed_free_fit(self, reports: Reals) -> None:
        """EM on one batch, from a split at its mean."""
        totals = reports.sum(axis=1)
        present = (totals > totals.mean()).astype(float)
        for _ in range(_SEED_STEPS):
            self._put(free=self._class_sums(reports, present))
            self._fit_free()
            present = expit(np.diff(self._log_joint(reports, is_free=True), axis=0)[0])

    def _fit(self) -> None:
        self._fit_anchored()
        self._fit_free()

    def _get(self, name: str) -> Reals:
        return self.arrays[name].astype(float)

    def _put(self, **arrays: ArrayLike) -> None:
        self.arrays |= {name: np.array(array, "<f4", order="C") for name, array in arrays.items()}

    def _sums(self, reports: Reals) -> Reals:
        """(sums, columns): what a batch adds for the anchored fit."""
        raise NotImplementedError

    def _class_sums(self, reports: Reals, present: Reals) -> Reals:
        """(2, sums, columns): what it adds for the free fit, given each block's posterior. The first sum is of ones."""
        raise NotImplementedError

    def _has_changed(self, long: Reals, recent: Reals) -> bool:
        raise NotImplementedError

    def _fit_anchored(self) -> None:
        raise NotImplementedError

    def _fit_free(self) -> None:
        raise NotImplementedError

    def _free_fit_has_two_classes(self) -> bool:
        return True

    def _majority(self, reports: Array) -> Flags:
        raise NotImplementedError

    def _soft_odds(self, soft_votes: Reals) -> Reals:
        raise NotImplementedError

    def _log_joint(self, reports: Reals, is_free: bool) -> Reals:
        """(2, blocks): ln P(class, reports) under one of the fits."""
        raise NotImplementedError


def prior_and_gap(
    excess: float, error: float, gap: float, precision: float, most: float, sensors: float
) -> tuple[float, float]:
    """Split the `excess` prior · (Pd − Pf), of standard error `error`, into the prior and Pd − Pf, at most `most`.

    `gap` is Pd − Pf as the covariance gives it, with that `precision`. The result is its posterior mean, if beforehand
    it was as likely as not that the prior is ½, and otherwise Pd − Pf was broadly normal. So the threshold does not
    follow mere noise. Where the covariance says little, as with one sensor, a clear excess is put down to a prior
    of ½, and a slight one to a rare primary rather than to deaf sensors.
    """
    usual = max(2 * excess, _TYPICAL_GAP)
    sharpening = 1 + precision * _TYPICAL_GAP**2
    misfit = precision * ((gap - 2 * excess) ** 2 - (gap - usual) ** 2 / sharpening)
    even = float(expit((math.log(sharpening) - misfit) / 2))
    gap += (usual - gap) / sharpening
    gap += even * min(max(2 * excess - gap, -_MOST_PULL * abs(gap)), _MOST_PULL * abs(gap))
    gap = min(max(gap, excess, _LEAST_GAP / math.sqrt(sensors), min(4 * error, usual)), most)
    return min(max(excess / gap, 1e-4), 1 - 1e-3), gap


def pooled(values: Reals, variance: Reals) -> Reals:
    """Each value drawn towards the mean of all, as far as their scatter is only noise (empirical Bayes)."""
    if not len(values):
        return values
    weights = 1 / variance / (1 / variance).sum()
    mean = (weights * values).sum()
    scatter = max((weights * ((values - mean) ** 2 - variance)).sum(), 0) + variance.min() / len(values)
    shrunk: Reals = mean + (values - mean) * scatter / (scatter + variance)
    return shrunk


def log_normal(deviation: Reals, variance: float) -> Reals:
    return -(deviation**2 / variance + math.log(2 * math.pi * variance)) / 2


def is_beyond_chance(shift: Reals, variance: Reals, blocks: Reals) -> bool:
    """Whether any recent mean, over `blocks` of that variance, has left its long one by some five standard errors.

    A mean that forgets has the variance of nearly twice its blocks, and the long mean shares a part of it.
    """
    return bool((1.75 * blocks * shift**2 > (16 + 2 * math.log(len(shift))) * variance).any())


def _packed(array: Array) -> list[Any]:
    data = np.packbits(array) if array.dtype == bool else array
    return [array.dtype.str, list(array.shape), base64.b64encode(data.tobytes()).decode()]


def _unpacked(kind: str, shape: list[int], text: str) -> Array:
    data = base64.b64decode(text)
    if np.dtype(kind) == bool:
        return np.unpackbits(np.frombuffer(data, np.uint8), count=math.prod(shape)).astype(bool).reshape(shape)
    return np.frombuffer(data, kind).reshape(shape)
