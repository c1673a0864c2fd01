"""A common message: random symbols, or a scrambled file."""

from cophase_channel.sources import Source
from cophase_core.arrays import Labels
from cophase_core.config.frame import Frame
from cophase_core.files.inputs import Inputs
from cophase_core.protocol.packets import Payload, bits_per_symbol, scramble, scrambler
from cophase_core.rounds import Clock, Plan, SourceOutput

_MOST_ROUNDS_AHEAD = 32
_MOST_SYMBOLS_AHEAD = 2**16


class SymbolsSource(Source):
    """The message that all sensors share."""

    def __init__(self, inputs: Inputs, payload: Payload | None) -> None:
        super().__init__(inputs, payload)
        self._conditions: tuple[int, ...] = ()
        self._ahead: dict[int, Labels] = {}
        """The scramblers of some rounds to come, which hold under `_conditions`."""

    def draw(self, plan: Plan) -> SourceOutput:
        frame = plan.settings.frame
        key = self._scrambler(plan.clock, frame)
        if self.payload is None:
            return SourceOutput(key)
        bits = self.payload.bits(plan.payload_offset, key.size * bits_per_symbol(frame.alphabet))
        return SourceOutput(scramble(bits, key, frame.alphabet))

    def _scrambler(self, clock: Clock, frame: Frame) -> Labels:
        """A round's (blocks, message_symbols) scrambler.

        Those of short rounds are drawn in a row, while the code is in the processor's cache. The rounds ahead grow
        with the run, so that a short one wastes little.
        """
        conditions = (clock.seed, clock.blocks, frame.message_symbols, frame.alphabet)
        if conditions != self._conditions or clock.round not in self._ahead:
            fitting = _MOST_SYMBOLS_AHEAD // max(clock.blocks * frame.message_symbols, 1)
            ahead = min(clock.round // 2, fitting, _MOST_ROUNDS_AHEAD)
            self._conditions = conditions
            self._ahead = {}
            for later in range(ahead + 1):
                own = Clock(clock.seed, clock.round + later, clock.first_block + later * clock.blocks, clock.blocks)
                self._ahead[own.round] = scrambler(own, frame.message_symbols, frame.alphabet)
        return self._ahead.pop(clock.round)
