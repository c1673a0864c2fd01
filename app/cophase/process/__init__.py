"""Fitting into the caller's process: signals, output streams, lazy imports, and the arguments of public calls."""
