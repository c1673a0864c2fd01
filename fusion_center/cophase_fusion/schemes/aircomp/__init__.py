"""The center's side of over-the-air computation."""
