"""A sensor: it hears pilots, estimates, and transmits."""
