"""The stages that a sensor's transmitter is made of."""
