"""The TDMA receiver."""
