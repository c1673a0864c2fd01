"""Naming a flipped sign: each usual mistake predicts other samples, and the one that fits is named."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cophase.grading.checks import Check, failed, passed
from cophase.grading.played import Pair, Played, settled
from cophase.grading.signals import telling_blocks, total_energy, weighted
from cophase_core.arrays import Samples

SIGNS = "signs"
_LEAST_FIT = 0.8
_MARGIN = 0.2
"""A mistake is named if its correlation is at least `_LEAST_FIT`, and so much above that of no mistake."""


class Mistake(NamedTuple):
    """A flipped sign in words."""

    problem: str
    remedy: str


_NONE = Mistake("", "")
_SIGN_OF_Q = "check the sign of Q, and that the real part comes first"
_ONE_FACTOR = "multiply by the very weight that it reports, which is exp(-j·angle of the pilots)"

_NEGATED_REPORT = Mistake("its samples are the negative of what it reports", "remove the minus sign")
_CONJUGATED_REPORT = Mistake("its samples are the conjugate of what it reports", _SIGN_OF_Q)
_OTHER_WEIGHT = Mistake("its samples carry the conjugate of the weight that it reports", _ONE_FACTOR)
_OTHER_FREQUENCY = Mistake("its samples rotate against the `frequency` that it reports", "give both the pilots' sense")
_CONJUGATED_SYMBOLS = Mistake("its symbols are the conjugate of the message's", "check the sign of their Q")

_NEGATED = Mistake("its samples are the negative of what is right", "remove the minus sign, from its points or weights")
_CONJUGATED = Mistake("its samples are the conjugate of what is right", _SIGN_OF_Q)
_CONJUGATED_WEIGHT = Mistake("its weight is the conjugate of what is right", "multiply by exp(-jθ), not by exp(+jθ)")
_ADDED_PILOTS = Mistake("it adds the pilots' phase where it should subtract it", "conjugate the sum of the pilots")
_ADDED_LOOP = Mistake("its loop's correction is the conjugate of what is right", "subtract the phase that it learns")
_REVERSED_TRACKING = Mistake("it doubles its frequency offset", "rotate its samples in the same sense as the pilots")

_NEGATED_SOUNDING = Mistake("its sounding is the negative of what is right", "sound with +1")
_CONJUGATED_SOUNDING = Mistake("its sounding is the conjugate of what is right", "rotate it as the pilots rotate")

Prediction = tuple[Mistake, Samples, Samples]
"""A mistake, what was sent, and what would have been sent with that mistake."""


@dataclass
class _Fit:
    """The sums for the correlation of what was sent with a prediction."""

    product: complex = 0j
    sent: float = 0.0
    predicted: float = 0.0

    @property
    def correlation(self) -> complex:
        if not (self.sent and self.predicted):
            return 0j
        return self.product / math.sqrt(self.sent * self.predicted)


def check_signs(pairs: list[Pair], *, is_off: bool) -> Check:
    """`is_off` says that its phase or its waveform failed. Only then are its samples held against the right ones."""
    late = settled(pairs)
    in_data = _best(late, _against_report)
    if is_off and not in_data:
        # A flipped sign may leave a loop with nothing to show. In the first round, no loop has acted yet.
        in_data = _best(late, _against_right) or _best(late, _against_right, abs) or _best(pairs[:1], _against_right)
    in_sounding = _best(late, _of_sounding)
    if in_sounding and in_data == _NEGATED:
        in_data = None  # the loop has passed the sounding's sign on to the data
    mistakes = [mistake for mistake in (in_data, in_sounding) if mistake]
    if not mistakes:
        return passed(SIGNS, "none is flipped")
    problems, remedies = zip(*mistakes, strict=True)
    return failed(SIGNS, "flipped sign: " + ", and ".join(problems), "; ".join(remedies))


def _best(
    pairs: Iterable[Pair],
    predict: Callable[[Played, Played], Iterator[Prediction]],
    score: Callable[[complex], float] = lambda correlation: correlation.real,
) -> Mistake | None:
    """The mistake that fits best, if it fits well. Of two that predict the same, it is the first.

    With `abs` as the score, a steady rotation does not count, such as a loop adds if the sounding is flipped too.
    """
    fits: dict[Mistake, _Fit] = defaultdict(_Fit)
    for own, built_in in pairs:
        for mistake, sent, predicted in predict(own, built_in):
            fit = fits[mistake]
            fit.product += complex(np.vdot(predicted, sent))
            fit.sent += total_energy(sent)
            fit.predicted += total_energy(predicted)
    scores = {mistake: round(score(fit.correlation), 3) for mistake, fit in fits.items()}
    best = max(scores, key=scores.__getitem__, default=None)
    if best is None or scores[best] < max(_LEAST_FIT, scores[_NONE] + _MARGIN):
        return None
    return best


def _against_report(own: Played, built_in: Played) -> Iterator[Prediction]:
    symbols = built_in.symbols()
    if symbols is None or own.weights is None:
        return
    sent = own.samples * telling_blocks(built_in)
    reported = weighted(own.weights, own.ramp, symbols)
    yield _NONE, sent, reported
    yield _NEGATED_REPORT, sent, -reported
    yield _CONJUGATED_REPORT, sent, reported.conj()
    yield _OTHER_WEIGHT, sent, weighted(own.weights.conj(), own.ramp.conj(), symbols)
    yield _OTHER_FREQUENCY, sent, weighted(own.weights, own.ramp.conj(), symbols)
    yield _CONJUGATED_SYMBOLS, sent, weighted(own.weights, own.ramp, symbols.conj())


def _against_right(own: Played, built_in: Played) -> Iterator[Prediction]:
    sent = own.samples
    right = built_in.samples
    yield _NONE, sent, right
    yield _NEGATED, sent, -right
    yield _CONJUGATED, sent, right.conj()
    symbols = built_in.symbols()
    weights = built_in.weights
    if symbols is None or weights is None:
        return
    ramp = built_in.ramp
    yield _CONJUGATED_WEIGHT, sent, weighted(weights.conj(), ramp.conj(), symbols)
    yield _CONJUGATED_SYMBOLS, sent, weighted(weights, ramp, symbols.conj())
    yield _REVERSED_TRACKING, sent, weighted(weights, ramp.conj(), symbols)
    if built_in.settings.frame.streams == 1:
        twice_the_pilots = np.exp(2j * np.angle(built_in.tones))[:, None]
        yield _ADDED_PILOTS, sent, right * twice_the_pilots
        yield _ADDED_LOOP, sent, weighted((weights * twice_the_pilots).conj(), ramp, symbols)


def _of_sounding(own: Played, built_in: Played) -> Iterator[Prediction]:
    if own.sounding is None or built_in.sounding is None or built_in.slots is None:
        return
    is_due = built_in.slots >= 0
    sent = own.sounding[is_due]
    right = built_in.sounding[is_due]
    yield _NONE, sent, right
    yield _NEGATED_SOUNDING, sent, -right
    yield _CONJUGATED_SOUNDING, sent, right.conj()
