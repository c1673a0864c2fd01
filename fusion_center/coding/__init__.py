"""The parts of the Reed-Solomon receiver: the gain, the identification of the code, and the decoder."""
