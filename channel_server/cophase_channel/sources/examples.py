"""The labelled rows of an application: a table or made-up data, split between the center and the sensors."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from cophase_channel.sources.examples_scaling import scaled
from cophase_channel.sources.parsed import parsed_once
from cophase_channel.tables import LabelledRows, read_labelled
from cophase_core.arrays import Labels, Reals, label_type
from cophase_core.config.examples import ROUND_VALUES, TABLE_KEYS, ExamplesKeys
from cophase_core.errors import BadInput, BadKey
from cophase_core.files.inputs import Inputs
from cophase_core.files.report import FileReport, counted
from cophase_core.learning.application import Examples
from cophase_core.randomness import keyed_rng
from cophase_core.rounds import Clock

_KEY = "scheme.dataset"
_USUAL_FRACTION = 0.2
_USUAL_MOST_HELD_OUT = 1000
_USUAL_MOST_BATCH = 256
_USUAL_ROUND_VALUES = ROUND_VALUES // 2

_CLASS_DEVIATION = 1.1
_DISTURBANCE_DEVIATION = 7
"""These two are of made-up features, against noise of the deviation 1."""
_DISTURBANCES_PER_FEATURE = 3 / 8
_KEPT_SETS = 2
"""Before and after a `set`, while rounds of both are open."""


@dataclass(frozen=True, eq=False)
class ExampleSet:
    """The rows of one run, scaled and split. Their arrays are read-only."""

    held_out: Examples
    shares: list[Examples]
    batch_rows: int
    """The most rows of any batch."""
    report: FileReport | None = None

    def batch(self, sensor: int, clock: Clock) -> Examples:
        """A sensor's rows for one round: its share, or a draw from it without repeats."""
        share = self.shares[sensor % len(self.shares)]
        if len(share.labels) <= self.batch_rows:
            return share
        rows = clock.rng("batch", sensor).choice(len(share.labels), self.batch_rows, replace=False)
        return _some(share, rows)


def example_set(keys: ExamplesKeys, inputs: Inputs, seed: int) -> ExampleSet:
    """The rows that the keys describe. No shape depends on the seed. Raises `BadKey`."""
    if keys.path is None:
        return _made_up_set(keys, seed)
    how = (_KEY, *(getattr(keys, key) for key in TABLE_KEYS))
    try:
        table = parsed_once(inputs, [keys.path], how, partial(read_labelled, inputs.path(keys.path), keys))
    except BadInput as error:
        raise BadKey(_KEY, str(error)) from None
    return _table_set(table, keys, seed)


@lru_cache(_KEPT_SETS)
def _made_up_set(keys: ExamplesKeys, seed: int) -> ExampleSet:
    """Gaussian classes under a few strong disturbances, each of which moves all features at once.

    The classes' means lie far apart, but a model needs about a hundred steps to learn to cancel the disturbances.
    """
    rng = keyed_rng(seed, "made-up examples")
    labels = np.arange(keys.rows) % keys.classes
    means = rng.normal(0, _CLASS_DEVIATION, (keys.classes, keys.features))
    features = means[labels] + rng.normal(size=(keys.rows, keys.features))
    disturbances = int(min(keys.features, 32) * _DISTURBANCES_PER_FEATURE)
    for _ in range(disturbances):
        strengths = rng.normal(0, _DISTURBANCE_DEVIATION / np.sqrt(disturbances), keys.rows)
        features += np.outer(strengths, rng.normal(size=keys.features))
    return _split(features, labels, keys, seed)


@lru_cache(_KEPT_SETS)
def _table_set(table: LabelledRows, keys: ExamplesKeys, seed: int) -> ExampleSet:
    split = _split(table.features, table.labels, keys, seed)
    held_out = f"{counted(len(split.held_out.labels), 'row')} held out"
    batches = f"{counted(len(split.shares), 'share')} in batches of up to {split.batch_rows:,}"
    return replace(split, report=replace(table.report, summary=f"{table.report.summary}; {held_out}, {batches}"))


def _split(features: Reals, labels: Labels, keys: ExamplesKeys, seed: int) -> ExampleSet:
    """The set of (rows, features) in any units, and their (rows,) classes."""
    rows, width = features.shape
    held_out_rows = _held_out_rows(keys, rows, width)
    shares = keys.shares or 1
    if rows - held_out_rows < shares:
        raise BadKey(
            _KEY,
            f"of {counted(rows, 'row')}, {held_out_rows:,} are held out, which leaves too few for "
            f"{counted(shares, 'share')}; use more rows, or lower `held_out` or `shares` (by default `sensors`)",
        )
    batch_rows = _batch_rows(keys, -(-(rows - held_out_rows) // shares), width)

    rng = keyed_rng(seed, "split of examples")
    order = _stratified_order(labels, rng)
    training = rng.permutation(order[held_out_rows:])
    if keys.spread == "by_class":
        training = training[np.argsort(labels[training], kind="stable")]
    classes = int(labels.max()) + 1
    whole = Examples(scaled(features, training), labels.astype(label_type(classes)), classes)
    return ExampleSet(
        held_out=_some(whole, order[:held_out_rows]),
        shares=[_some(whole, own) for own in np.array_split(training, shares)],
        batch_rows=batch_rows,
    )


def _held_out_rows(keys: ExamplesKeys, rows: int, features: int) -> int:
    if keys.held_out is None:
        usual = min(round(_USUAL_FRACTION * rows), _USUAL_MOST_HELD_OUT, _USUAL_ROUND_VALUES // features)
        return max(usual, 1)
    count = int(keys.held_out)
    if keys.held_out < 1:
        count = max(round(keys.held_out * rows), 1)
    if count >= rows:
        raise BadKey(f"{_KEY}.held_out", f"leaves none of the {rows:,} rows to learn from; lower it")
    if count * features > ROUND_VALUES:
        problem = f"{count:,} rows of {counted(features, 'feature')} are too many to travel with each round"
        raise BadKey(f"{_KEY}.held_out", f"{problem}; lower it to {ROUND_VALUES // features:,} rows")
    return count


def _batch_rows(keys: ExamplesKeys, share_rows: int, features: int) -> int:
    """The rows of a batch, given those of the largest share."""
    shares = keys.shares or 1
    values_per_row = shares * features
    usual = max(min(_USUAL_MOST_BATCH, _USUAL_ROUND_VALUES // values_per_row), 1)
    count = min(keys.batch or usual, share_rows)
    if count * values_per_row <= ROUND_VALUES:
        return count
    problem = (
        f"{shares:,} batches of {counted(count, 'row')} and {counted(features, 'feature')} are more than the "
        f"{ROUND_VALUES:,} values that may travel with a round"
    )
    if values_per_row > ROUND_VALUES:
        raise BadKey(_KEY, f"{problem}; use fewer sensors or features")
    raise BadKey(f"{_KEY}.batch", f"{problem}; lower it to {ROUND_VALUES // values_per_row:,}")


def _stratified_order(labels: Labels, rng: np.random.Generator) -> Labels:
    """(rows,): a random order of the rows, any start of which has the classes in the proportions of the whole."""
    shuffled = rng.permutation(len(labels))
    places = np.empty(len(labels))
    for label, count in enumerate(np.bincount(labels)):
        places[labels[shuffled] == label] = (np.arange(count) + 0.5) / count
    return shuffled[np.argsort(places, kind="stable")]


def _some(examples: Examples, rows: Labels) -> Examples:
    """A read-only copy of some rows."""
    features = examples.features[rows]
    labels = examples.labels[rows]
    features.flags.writeable = False
    labels.flags.writeable = False
    return Examples(features, labels, examples.classes)
