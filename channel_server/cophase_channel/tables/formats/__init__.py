"""From the bytes of a file to a `Table` of text cells. `detection.read_table` picks the format's reader."""
