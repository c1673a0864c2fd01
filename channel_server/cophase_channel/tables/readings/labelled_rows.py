"""The examples that were read from a file, and the checks that tables and arrays share."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cophase_channel.tables.readings.classes import NO_CLASS, Classes
from cophase_core import limits
from cophase_core.arrays import Labels, Reals
from cophase_core.config.examples import MOST_CLASSES, MOST_FEATURES
from cophase_core.errors import BadInput, short_repr
from cophase_core.files.report import FileReport, counted, format_names

LABEL_NAMES = ("label", "labels", "class", "target")
_MOST_FRACTIONAL_CLASSES = 20
_FEW_ROWS = 5
"""Of a class. With fewer, the usual fifth that is held out may have none."""
_MOST_OF_ONE_CLASS = 0.9
_MOST_REPEATED = 0.1
"""These two are shares of the rows."""


@dataclass(frozen=True, eq=False)
class LabelledRows:
    """The examples of a file in its own units and order, and how it was read."""

    features: Reals
    """(rows, features), with NaN for a gap."""
    labels: Labels
    """(rows,): each row's index among the classes."""
    class_names: list[str]
    report: FileReport


def doubts_of_classes(path: Path, origin: str, classes: Classes) -> list[str]:
    """The warnings about the labels in some column or array. Raises `BadInput` if they cannot be classes."""
    count = len(classes.names)
    counts = np.bincount(classes.labels[classes.labels != NO_CLASS], minlength=count)
    remedy = "name the column of classes in `label`"
    if count < 2:
        found = "no value"
        if classes.names:
            found = f"only the value {short_repr(classes.names[0])}"
        raise BadInput(f"{path}: {origin} is the label, but has {found}; {remedy}")
    is_measured = classes.are_fractional and count > _MOST_FRACTIONAL_CLASSES
    if is_measured or np.median(counts) < 2:
        problem = f"is the label, but its {count:,} different values in {counts.sum():,} rows do not look like classes"
        raise BadInput(f"{path}: {origin} {problem}; {remedy}, or sort its values into a few ranges")
    if count > MOST_CLASSES:
        raise BadInput(
            f"{path}: {origin} has {count:,} classes, and the limit is {MOST_CLASSES}; {remedy}, or use fewer"
        )
    doubts = []
    if classes.are_fractional:
        doubts.append(f"{origin} is the label, and each of its {count} numbers is a class; if it is none, {remedy}")
    if rare := [name for name, rows in zip(classes.names, counts, strict=True) if rows < _FEW_ROWS]:
        doubts.append(f"{origin} has fewer than {_FEW_ROWS} rows of {format_names(rare)}; check that these are classes")
    if (share := counts.max() / counts.sum()) > _MOST_OF_ONE_CLASS:
        doubts.append(
            f"the class {short_repr(classes.names[counts.argmax()])} has {100 * share:.3g}% of the rows, so a model "
            "that always names it has that accuracy; compare yours with it"
        )
    return [f"{path.name}: {doubt}" for doubt in doubts]


def doubts_of_repeats(path: Path, features: Reals, labels: Labels) -> list[str]:
    """A warning if many of the (rows, features) and their (rows,) labels occur more than once."""
    rows = len(labels)
    repeats = rows - len(set(zip(map(np.ndarray.tobytes, features), labels.tolist(), strict=True)))
    if repeats <= _MOST_REPEATED * rows:
        return []
    return [
        f"{path.name}: {repeats:,} of {rows:,} rows repeat an earlier one, so held-out rows may be learnt from too; "
        "if they are copies, remove them, or the scores are too good"
    ]


def check_features(path: Path, rows: int, features: int) -> None:
    """Refuse examples that are past a limit."""
    if features > MOST_FEATURES:
        raise BadInput(f"{path} has more than {MOST_FEATURES:,} features, which is the limit; use fewer")
    if rows * features > limits.TABLE_CELLS:
        raise BadInput(f"{path} has more than {limits.TABLE_CELLS:,} values, which is the limit; use a part of it")


def contents(path: Path, features: int, origin: str, classes: Classes) -> str:
    """The start of a report: how many examples a file has, and of what."""
    rows = f"{counted(len(classes.labels), 'row')} of {counted(features, 'feature')}"
    return f"{path.name}: {rows}, {len(classes.names)} classes ({format_names(classes.names, 10)}) from {origin}"
