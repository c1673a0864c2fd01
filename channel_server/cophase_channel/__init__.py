"""The air and the clock: links, noise, sources, the roster and the rounds."""
