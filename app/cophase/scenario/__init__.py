"""Loading a scenario: reading it, checking it, and the words of its refusals and warnings."""
