"""Tables as loggers, spreadsheets, databases and people save them. `formats.read_table` reads one."""
