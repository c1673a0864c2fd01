"""Estimating phases and frequency offsets from pilots, and locking to the center with its feedback."""
