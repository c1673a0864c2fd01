"""The fields GF(16) to GF(256), and Reed-Solomon encoding as a Fourier transform over them."""

from functools import cache

import numpy as np

from cophase_core.arrays import Labels

POLYNOMIALS = {16: 0x13, 32: 0x25, 64: 0x43, 128: 0x89, 256: 0x11D}
"""The primitive polynomial of each field, by its size."""


class GaloisField:
    """Elements are uint8 in the polynomial basis, so addition is XOR. The primitive element α is 2."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.n = size - 1
        """The order of α, and the length of a codeword."""
        powers = [1]
        while len(powers) < self.n:
            doubled = powers[-1] << 1
            if doubled & size:
                doubled ^= POLYNOMIALS[size]
            powers.append(doubled)
        self.powers = np.array(powers, np.uint8)
        """α^0 to α^(n−1)."""
        logs = np.argsort(self.powers)
        self.inverses = np.concatenate([np.zeros(1, np.uint8), self.powers[-logs % self.n]])
        """1/x for each element x, with 0 for 0."""
        self._products = np.zeros((256, 256), np.uint8)
        self._products[1:size, 1:size] = self.powers[(logs[:, None] + logs) % self.n]

    def times(self, left: Labels, right: Labels) -> Labels:
        """Products of arrays that broadcast. Give the smaller one first."""
        return self._products.take((left.astype(np.uint16) << 8) | right)

    def dot(self, left: Labels, right: Labels) -> Labels:
        """Sums of products along the last axis."""
        sums: Labels = np.bitwise_xor.reduce(self.times(left, right), axis=-1)
        return sums

    def trace(self, values: Labels) -> Labels:
        """Tr(x) = x + x² + x⁴ + … + x^(q/2), which is 0 or 1."""
        total = np.zeros_like(values)
        for _ in range(self.n.bit_length()):
            total = self.times(total, total) ^ values
        return total

    def encode(self, messages: Labels) -> Labels:
        """Codewords c_j = Σ b_i α^(ij), (words, n), of (words, k) messages (Zhang 2014, section 4.1.1).

        This is the cyclic code with the roots α¹ to α^(n−k), not in systematic form.
        """
        return self._evaluate(messages, self.powers)

    def spectrum(self, words: Labels) -> Labels:
        """γ_i = Σ c_j α^(−ij), (words, n). For a codeword this is its message, then n − k zeros."""
        return self._evaluate(words, self.inverses[self.powers])

    def _evaluate(self, coefficients: Labels, points: Labels) -> Labels:
        values: Labels = np.zeros((len(coefficients), self.n), np.uint8)
        for column in coefficients.T[::-1]:
            values = self.times(points, values) ^ column[:, None]
        return values


@cache
def galois_field(size: int) -> GaloisField:
    return GaloisField(size)
