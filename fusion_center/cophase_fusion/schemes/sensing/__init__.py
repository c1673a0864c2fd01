"""The sensing receiver, and its fusion rules."""
