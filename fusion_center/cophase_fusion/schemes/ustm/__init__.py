"""The receiver of unitary space-time modulation."""
