"""The parts of the OFDM receiver: finding the pilots, and equalising."""
