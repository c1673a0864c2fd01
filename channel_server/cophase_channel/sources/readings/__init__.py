"""Users' measurements, for any scheme: reading a table, and giving out a round of it."""
