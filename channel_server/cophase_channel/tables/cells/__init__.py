"""What the text of a cell means: a number, a time, a unit, or the name of a column."""
