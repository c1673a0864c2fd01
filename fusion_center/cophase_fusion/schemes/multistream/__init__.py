"""The multi-stream receiver, and its joint maximum-likelihood detection."""
