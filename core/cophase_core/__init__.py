"""What the three roles agree on: settings, messages, randomness and constellations."""
