"""The co-phasing receiver, and its blind estimators of the gain."""
