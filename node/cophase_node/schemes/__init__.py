"""One transmitter for each scheme."""
