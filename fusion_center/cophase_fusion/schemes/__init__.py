"""One receiver for each scheme."""
