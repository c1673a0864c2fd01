"""The classic one-bit feedback algorithm for distributed beamforming, as a cophase plug-in.

Every sensor tries a small random change of its phase. The center says whether the sum was stronger than any that it
remembers. If so the sensors keep their changes, and otherwise they discard them.

The receiver has a module of its own, so that sensors do not load it.
"""
