"""The messages, topics and stored state that the services agree on. Nothing here does any I/O on a broker."""
