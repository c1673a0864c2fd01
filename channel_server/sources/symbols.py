"""A common message: random symbols, or a scrambled file."""

from channel_server.sources import Draw, Source
from cophase_core.packets import bits_per_symbol, scramble, scrambler
from cophase_core.rounds import Plan


class SymbolsSource(Source):
    def draw(self, plan: Plan) -> Draw:
        frame = plan.settings.frame
        key = scrambler(plan.clock, frame.message_symbols, frame.alphabet)
        if self.payload is None:
            return Draw(key)
        bits = self.payload.bits(plan.payload_offset, key.size * bits_per_symbol(frame.alphabet))
        return Draw(scramble(bits, key, frame.alphabet))
