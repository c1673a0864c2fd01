"""Connecting a service to a real broker."""
