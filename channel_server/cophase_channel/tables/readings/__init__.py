"""From a `Table` to each sensor's readings in order of time. `series.read_series` takes the steps."""
