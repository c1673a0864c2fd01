"""Computing a stored run again, and judging how well it matches its log."""
