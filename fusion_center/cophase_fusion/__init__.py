"""The receiver: blind estimation, detection, fusion, scoring and the run log."""
