"""`cophase grade`: any sensor beside the built-in one, on the same draws."""
