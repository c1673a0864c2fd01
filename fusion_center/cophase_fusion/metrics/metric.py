"""What a metric of a user's own implements."""

from typing import Any, ClassVar

from numpy.typing import ArrayLike

from cophase_core.config.settings import Settings
from cophase_core.metrics import Better, Kind
from cophase_core.rounds import Truth
from cophase_fusion.receiver import Decisions, Signal


class Metric:
    """A quantity to measure beside a scheme's own. Subclass it, set `title`, `kind` and `better`, and write `measure`.

    `title` is the text on axes and in tables. `better` is "lower", "higher" or "neither". The `kind` chooses the
    interval, and says what `measure` returns. Each array has one real number for each block, so the shape (blocks,):

    - "rate": `events`, or `(events, trials)`. Both are whole numbers, and no block has more events than trials.
    - "mean": `values`, or `(sums, trials)`.
    - "share": `(parts, wholes)`, such as two powers. Each part lies from 0 to its whole.
    - "squared": each block's mean squared error, or `(squares, counted)` with a flag for the blocks that count.
    - "cost": `costs`, or `(costs, trials)`. Set `ceiling` to the most that one trial can cost.

    The second of a pair may be one number for all blocks, and is 1 if it is left out. The metric's value is the sum of
    the first over the sum of the second. To leave a block out, give 0 for both.

    Each round gets a new instance, since a sweep plays rounds in any order and in many processes.
    """

    title: ClassVar[str]
    """The metric's name in words: one line of at most 60 characters."""
    kind: ClassVar[Kind]
    """`rate`, `mean`, `share`, `squared` or `cost`."""
    better: ClassVar[Better]
    """`lower`, `higher` or `neither`. A rate that is better lower is drawn on a logarithmic axis."""
    ceiling: ClassVar[float]
    """For a cost: the most that one trial can cost."""

    def applies(self, settings: Settings) -> bool:
        """Whether the metric can be measured under this scheme and channel. By default it always can."""
        return True

    def measure(self, signal: Signal[Any], decisions: Decisions, truth: Truth) -> ArrayLike | tuple[ArrayLike, ...]:
        """Measure each block of a round. The arrays of the arguments are read-only.

        Args:
            signal: What the receiver knew. Its `samples` have the shape (blocks, rows, samples).
            decisions: What the receiver decided. Its `message` has the shape (blocks, symbols).
            truth: What really happened. Its `message` has the shape (blocks, message_symbols), and its `gain` has
                the shape (blocks, rows, streams). That is None if the sensors report no weights, as in `tdma`.

        Returns:
            An array of the shape (blocks,), or a pair of them, as the `kind` asks.
        """
        raise NotImplementedError
