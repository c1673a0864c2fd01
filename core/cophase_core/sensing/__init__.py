"""What the roles share of the `sensing` scheme: local detectors, and the reliability of votes."""
