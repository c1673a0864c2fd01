"""What the sensors of the `sensing` scheme observe: a spectrum, chance, or a table of readings."""
