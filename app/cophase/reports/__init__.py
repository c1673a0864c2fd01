"""Results as HTML: one self-contained file for a run or a sweep, and the cells of a notebook."""
