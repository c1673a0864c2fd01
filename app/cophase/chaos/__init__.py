"""Breaking the containers of a Compose project from the host."""
