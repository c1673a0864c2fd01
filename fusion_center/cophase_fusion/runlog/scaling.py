"""Warnings about a `scale` that does not suit a user's vectors, from what a run has measured of them."""

from collections.abc import Iterable

from cophase_core.metrics import CLIPPING, VECTOR_RMS
from cophase_fusion.runlog.records import Record
from cophase_fusion.scoring.tally import Tallies, pooled

_SUBJECT = "scheme.scale of"
MOST_CLIPPED = 0.5
_HEADROOM = 2
"""The scale that is advised, over the vectors' RMS."""
_FAR_TOO_LARGE = 4
"""With a scale below so many times the RMS, the link is to blame for the noise."""


def scale_warnings(parts: Iterable[tuple[Record, Tallies]]) -> dict[float, str]:
    """A warning by each unsuitable scale. Takes the last record and the tallies of each segment."""
    by_scale: dict[float, list[tuple[float, Tallies]]] = {}
    for record, tallies in parts:
        if CLIPPING in tallies:
            by_scale.setdefault(record.learnt["scale"], []).append((record.learnt["noise_rms"], tallies))
    warnings = {}
    for scale, segments in by_scale.items():
        clipped = pooled([tallies[CLIPPING] for _, tallies in segments])
        rms = pooled([tallies[VECTOR_RMS] for _, tallies in segments]).value
        noise_rms = sum(noise * tallies[CLIPPING].trials for noise, tallies in segments) / clipped.trials
        advice = f"{_HEADROOM * rms:.2g}, twice their RMS"
        if clipped.value > MOST_CLIPPED:
            warnings[scale] = (
                f"{_SUBJECT} {scale:g} clips {clipped.value:.0%} of the vectors to the sensors' power, which "
                f"biases the estimates; raise it to about {advice}"
            )
        elif 0 < rms < min(noise_rms, scale / _FAR_TOO_LARGE):
            warnings[scale] = (
                f"{_SUBJECT} {scale:g} drowns the vectors in noise, whose RMS in the estimate is "
                f"{noise_rms / rms:.3g} times theirs; lower it to about {advice}"
            )
    return warnings


def scale_notes(notes: Iterable[str]) -> list[str]:
    """These warnings among a summary's notes."""
    return [note for note in notes if note.startswith(_SUBJECT)]
