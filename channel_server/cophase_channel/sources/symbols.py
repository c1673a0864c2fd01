"""A common message: random symbols, or a scrambled file."""

from cophase_channel.sources import Source
from cophase_core.protocol.packets import bits_per_symbol, scramble, scrambler
from cophase_core.rounds import Plan, SourceOutput


class SymbolsSource(Source):
    """The message that all sensors share."""

    def draw(self, plan: Plan) -> SourceOutput:
        frame = plan.settings.frame
        key = scrambler(plan.clock, frame.message_symbols, frame.alphabet)
        if self.payload is None:
            return SourceOutput(key)
        bits = self.payload.bits(plan.payload_offset, key.size * bits_per_symbol(frame.alphabet))
        return SourceOutput(scramble(bits, key, frame.alphabet))
