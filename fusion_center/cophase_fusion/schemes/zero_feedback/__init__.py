"""The zero-feedback receiver, and its non-coherent detectors."""
