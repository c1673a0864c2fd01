"""The radio channel: fading, oscillators, interference, noise, and the sum of the sensors' samples."""
