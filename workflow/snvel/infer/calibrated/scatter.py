"""The velocities' uncorrelated part n ~ N(0, D), given the flow, were the moduli linear in v.

With N the magnitude covariance in (km/s)², Ω = (N + D)⁻¹ weighs what the flow leaves unexplained.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, solve_triangular

from snvel.arrays import FloatArray
from snvel.infer.calibrated.posterior import CalibratedPosterior
from snvel.infer.noise import symmetric_inverse


def times(matrix: FloatArray, vector: FloatArray) -> FloatArray:
    """In single precision, since reading the matrix is what takes the time."""
    return (matrix @ vector.astype(np.float32)).astype(float)


class Weights(NamedTuple):
    """At one value of the shared parameters."""

    variance: FloatArray  # D
    gain: FloatArray  # n's mean is gain · Ω · (what is unexplained)
    spectrum: FloatArray  # the eigenvalues of Ω
    width: FloatArray  # of each n, given all the others


class IndependentScatter:
    """For independent errors: Ω is diagonal, and its modes are the hosts."""

    def __init__(self, posterior: CalibratedPosterior, slopes: FloatArray, _: FloatArray) -> None:
        self.posterior = posterior
        self.precision = slopes**2 * posterior.data.noise.precision_diagonal

    def weights(self, shared: FloatArray) -> Weights:
        variance = self.posterior.scatter(shared)
        rest = 1 / (1 + self.precision * variance)
        return Weights(variance, variance, self.precision * rest, np.sqrt(variance * rest))

    def to_modes(self, columns: FloatArray) -> FloatArray:
        return columns

    def weigh(self, weights: Weights, vector: FloatArray) -> FloatArray:
        """Ω times a vector."""
        return weights.spectrum * vector

    def correlate(self, white: FloatArray, transposed: bool = False) -> FloatArray:
        return white


class DenseScatter(IndependentScatter):
    """σ_nl² shifts the eigenvalues of Ω⁻¹ and leaves its eigenvectors, so one solution serves."""

    def __init__(
        self, posterior: CalibratedPosterior, slopes: FloatArray, shared: FloatArray
    ) -> None:
        super().__init__(posterior, slopes, shared)
        noise, self._sigma = posterior.data.noise, shared[3]
        self._variance = posterior.scatter(shared)
        total = noise.covariance / slopes / slopes[:, None] + np.diag(self._variance)
        spectrum, basis = eigh(symmetric_inverse(total)[0], driver="evd", check_finite=False)
        self._spectrum, self._basis = np.maximum(spectrum, 0), basis.astype(np.float32)
        # The correlations among the n hardly move with σ_nl, so they are held at the reference's.
        width = super().weights(shared).width
        precision = noise.precision * slopes * slopes[:, None] + np.diag(1 / self._variance)
        root = np.linalg.cholesky(precision * width * width[:, None])
        self._mixing = solve_triangular(root, np.eye(len(root)), lower=True).T.astype(np.float32)
        self._mixing[np.abs(self._mixing) < 1e-20] = 0  # subnormal numbers are slow

    def weights(self, shared: FloatArray) -> Weights:
        change = shared[3] ** 2 - self._sigma**2
        spectrum = self._spectrum / np.maximum(1 + change * self._spectrum, 1e-9)
        return super().weights(shared)._replace(gain=self._variance + change, spectrum=spectrum)

    def to_modes(self, columns: FloatArray) -> FloatArray:
        return self._basis.T @ columns

    def weigh(self, weights: Weights, vector: FloatArray) -> FloatArray:
        return times(self._basis, weights.spectrum * times(self._basis.T, vector))

    def correlate(self, white: FloatArray, transposed: bool = False) -> FloatArray:
        return times(self._mixing.T if transposed else self._mixing, white)
