"""Signal processing that both ends of a link use."""
