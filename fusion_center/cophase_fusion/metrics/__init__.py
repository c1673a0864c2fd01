"""Metrics that users add: their base class, the checks on their names, and their scoring."""
