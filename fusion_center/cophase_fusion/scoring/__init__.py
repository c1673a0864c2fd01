"""Decisions against the truth: error counts, their confidence intervals, and energy."""
