"""One settings model for each scheme."""
