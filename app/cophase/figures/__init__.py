"""The numerical studies of the five sources, redrawn from the sweep files in `studies`."""
