"""Estimating a channel's phase and an oscillator's frequency offset from pilots."""
