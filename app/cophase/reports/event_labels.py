"""The labels of the events on a timeline. Those that would overlap become one, so none can pass for another's."""

from collections.abc import Sequence
from typing import NamedTuple

_LETTERS = 120
"""So many fit along the timeline."""


class Label(NamedTuple):
    """The label of some neighbouring marks. Its place is in rounds."""

    text: str
    middle: float
    half_width: float
    marks: Sequence[tuple[int, str]]


def event_labels(marks: Sequence[tuple[int, str]], rounds: int) -> list[Label]:
    """For each event's round and mark, in order, on a timeline of so many rounds."""
    labels: list[Label] = []
    for mark in marks:
        label = _label([mark], rounds)
        while labels and labels[-1].middle + labels[-1].half_width > label.middle - label.half_width:
            label = _label([*labels.pop().marks, *label.marks], rounds)
        labels.append(label)
    return labels


def _label(marks: Sequence[tuple[int, str]], rounds: int) -> Label:
    """It names every kind of event among the marks, and goes into detail if there is only one."""
    names = dict.fromkeys(name for _, name in marks)
    if "start" in names:
        names.pop("join", None)
    if len(names) > 1:
        names = dict.fromkeys(name.split()[0] for name in names)
    text = ", ".join(names)
    half_width = (len(text) + 1) / 2 * rounds / _LETTERS
    middle = (marks[0][0] + marks[-1][0]) / 2
    return Label(text, max(half_width, min(middle, rounds - half_width)), half_width, marks)
