"""The Reed-Solomon receiver: gain estimation, code identification and decoding."""
