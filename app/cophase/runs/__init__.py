"""One run from Python: the in-process engine, the client of a live network, and the rounds of a run as a table."""
