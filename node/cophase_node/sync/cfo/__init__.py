"""A sensor's frequency offset, from the pilots of many blocks.

Every block has a new channel, so blocks add in power and not in phase: the maximum-likelihood
offset is the peak of the summed periodograms, for which the summed autocorrelations suffice.

The tracker uses the longest memory that no shorter one contradicts (Lepski's rule). A steady
oscillator is thus averaged ever longer, and a drifting or jumping one is followed, with no need
to know how fast it moves.
"""
