"""The OFDM receiver: finding the pilots, and equalising."""
