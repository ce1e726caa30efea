"""The modes of a dense covariance, given the flow: their mean plus a width times white numbers."""

import numpy as np
from scipy.linalg import cho_solve, eigh, solve_triangular

from snvel.arrays import FloatArray
from snvel.samplers.generic.hosts import Likeness

_STRONG = 64


def times(matrix: FloatArray, vector: FloatArray) -> FloatArray:
    """In single precision, since reading the matrix is what takes the time."""
    return (matrix @ vector.astype(np.float32)).astype(float)


def diagonalised(information: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Its eigenvalues, from the largest and none negative, and its eigenvectors."""
    if not information.size:
        return np.empty(0), information
    values, vectors = eigh(-information, driver="evd", check_finite=False, overwrite_a=True)
    return np.maximum(-values, 0).astype(float), vectors


class Shifts:
    """U, rotated so that the data's information on its modes is diagonal at the reference."""

    def __init__(self, modes: FloatArray, likeness: Likeness) -> None:
        whitened = modes * np.sqrt(likeness.by_shift.weight)[:, None]
        information, rotation = diagonalised(whitened.T @ whitened)
        self.modes = np.ascontiguousarray(modes @ rotation, np.float32)
        self._information = information
        self._squares = np.ascontiguousarray(self.modes[:, :_STRONG].T ** 2)
        self.centre: FloatArray = np.zeros(len(information))  # of u, at the reference
        self.shift: FloatArray = np.zeros(len(modes))

    def variance(self, likeness: Likeness) -> FloatArray:
        """Of each mode. The strong ones follow θ."""
        strong = times(self._squares, likeness.by_shift.weight)
        return 1 / (1 + np.concatenate([strong, self._information[_STRONG:]]))

    def _weighted(self, likeness: Likeness, force: FloatArray) -> FloatArray:
        """The modes' covariance times this."""
        return self.variance(likeness) * force

    def spread(self, likeness: Likeness, white: FloatArray) -> tuple[FloatArray, float]:
        """u less its mean, and ln of that map's Jacobian."""
        variance = self.variance(likeness)
        return np.sqrt(variance) * white, 0.5 * float(np.log(variance).sum())

    def whitened(self, likeness: Likeness, offset: FloatArray) -> FloatArray:
        """The inverse of `spread`."""
        return offset / np.sqrt(self.variance(likeness))

    def mean(self, likeness: Likeness, flow: FloatArray) -> FloatArray:
        """Of u, by one Newton step from the centre."""
        own, anchor = likeness.by_shift, likeness.anchor
        assert anchor.shift is not None
        force = (
            own.force - own.weight * (self.shift - anchor.shift) - own.cross * (flow - anchor.v[0])
        )
        return self.centre + self._weighted(likeness, times(self.modes.T, force) - self.centre)

    def recentre(self, likeness: Likeness, flow: FloatArray) -> None:
        self.centre = self.mean(likeness, flow)
        self.shift = times(self.modes, self.centre)

    def lost(self, likeness: Likeness, flow_modes: FloatArray) -> FloatArray:
        """The information on the flow's modes that the shifts take away."""
        coupling = self.modes.T @ (flow_modes * likeness.by_shift.cross.astype(np.float32)[:, None])
        coupling *= np.sqrt(self.variance(likeness)).astype(np.float32)[:, None]
        return coupling.T @ coupling


class FewShifts(Shifts):
    """With their whole covariance at each θ. The bins of a compressed catalogue need that, since
    σ_nl changes the weights of the nearest ones many times over."""

    def _factor(self, likeness: Likeness) -> FloatArray:
        information = (self.modes.T * likeness.by_shift.weight) @ self.modes
        return np.linalg.cholesky(np.eye(len(information)) + information).T

    def _weighted(self, likeness: Likeness, force: FloatArray) -> FloatArray:
        return cho_solve((self._factor(likeness), False), force, check_finite=False)

    def spread(self, likeness: Likeness, white: FloatArray) -> tuple[FloatArray, float]:
        factor = self._factor(likeness)
        offset = solve_triangular(factor, white, check_finite=False)
        return offset, -float(np.log(factor.diagonal()).sum())

    def whitened(self, likeness: Likeness, offset: FloatArray) -> FloatArray:
        return self._factor(likeness) @ offset


def shifts_of(modes: FloatArray, likeness: Likeness) -> Shifts:
    return (FewShifts if len(modes) <= _STRONG else Shifts)(modes, likeness)
