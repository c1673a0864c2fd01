"""The run folder: its log of rounds, its summary and its recording."""
