"""The two ways to run a scheme's transmitter: as a chain for a group of sensors, or through an adapter for one."""
