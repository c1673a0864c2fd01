"""The tallies of decisions and of estimates against the truth."""

import numpy as np
from numpy.typing import ArrayLike

from cophase_core.arrays import Array, Labels, Reals
from cophase_core.errors import RunFailed
from cophase_core.metrics import PER
from cophase_fusion.scoring.sums import error_sums
from cophase_fusion.scoring.tally import Tallies, Tally, counted_blocks, of_equal_blocks


def symbol_errors(decided: Labels, sent: Labels, alphabet: int) -> Tallies:
    """`ser`, and `ber` if the alphabet is a power of two, from (blocks, symbols) labels."""
    symbols = sent.shape[1]
    if decided.shape != sent.shape:
        raise RunFailed(f"the receiver decided {decided.shape[1]} symbols a block, and {symbols} were sent")
    wrong = error_sums(decided, sent, alphabet)
    if wrong is None:
        raise RunFailed(f"the receiver must decide on labels from 0 to {alphabet - 1}, or bring a `score` of its own")
    tallies = {"ser": of_equal_blocks(wrong.symbols, symbols)}
    if alphabet.bit_count() == 1:
        bits_per_symbol = alphabet.bit_length() - 1
        tallies["ber"] = of_equal_blocks(wrong.bits, symbols * bits_per_symbol)
    return tallies


def packet_errors(decided: Array, sent: Labels) -> Tallies:
    """`per`: the blocks with any wrong label. A plug-in's decisions of another form have none."""
    if decided.shape != sent.shape or decided.dtype.kind not in "iu":
        return {}
    wrong = np.count_nonzero(np.logical_or.reduce(decided != sent, axis=1))
    return {PER: counted_blocks(int(wrong), len(sent))}


def squared_errors(errors: ArrayLike, *, heavy_tailed: bool = False) -> Tallies:
    """Score estimates by their squared errors, for a receiver's `score`.

    Args:
        errors: The real or complex estimates less their true values, with the shape (blocks,) or (blocks, values).
        heavy_tailed: Whether rare errors can be larger than the others by any factor, as after an exponential.
            The intervals then reach higher.

    Returns:
        The tallies of `mse` and `rmse`, by name.

    Examples:
        >>> from cophase.plugin import squared_errors
        >>> squared_errors([[3, 4j], [0, 5]])["mse"].value
        12.5
    """
    squares = np.abs(errors).astype(float) ** 2
    squares = squares.mean(axis=tuple(range(1, squares.ndim)))
    return squared_sums(squares[:, None], 1, heavy_tailed=heavy_tailed)


def squared_sums(squares: Reals, trials: Labels | int, *, heavy_tailed: bool = False) -> Tallies:
    """`mse` and `rmse` from (blocks, values) squared errors, of which each block has so many `trials` and else 0."""
    sums = squares.sum(axis=1)
    tally = Tally.of(sums, trials, is_rate=False)._replace(errors=float(sums.sum()), is_squared=True)
    if heavy_tailed:
        tally = tally._replace(heavy_squares=float(np.sum(squares**2)))
    return {"mse": tally, "rmse": tally._replace(is_root=True)}
