"""The inverse of a covariance of any size that is a sum of a diagonal, blocks and shared modes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from snvel.arrays import FloatArray, IntArray
from snvel.numerics.blocks import Blocks
from snvel.numerics.noise import symmetric_inverse


class _BlockInverse:
    """The inverse of diag + B Bᵀ, where B is `blocks`. Without blocks it is diagonal."""

    def __init__(self, diagonal: FloatArray, blocks: Blocks | None) -> None:
        self._diagonal = 1 / diagonal
        self._inverses: list[tuple[IntArray, FloatArray]] = []
        if not blocks:
            return
        for members, matrix in zip(blocks.rows, blocks.matrices, strict=True):
            used = members < blocks.size  # Smaller blocks are padded with the index `size`.
            # A block is stored with shape (mode, row), so it is the transpose of its part of B.
            transposed, members = matrix[:, used].astype(float), members[used]
            inverse = symmetric_inverse(transposed.T @ transposed + np.diag(diagonal[members]))[0]
            self._inverses.append((members, inverse))
            self._diagonal[members] = inverse.diagonal()

    def __matmul__(self, columns: FloatArray) -> FloatArray:
        product = (self._diagonal * columns.T).T
        for members, inverse in self._inverses:
            product[members] = inverse @ columns[members]
        return product

    def diagonal(self) -> FloatArray:
        return self._diagonal


@dataclass(frozen=True)
class Precision:
    """An inverse covariance in the form P = base − Z Zᵀ, which the Woodbury identity gives."""

    base: FloatArray | _BlockInverse
    reduction: FloatArray  # Z, with shape (row, mode)

    @classmethod
    def of(
        cls, diagonal: FloatArray, modes: FloatArray, blocks: Blocks | None = None
    ) -> "Precision":
        """Invert diag + B Bᵀ + F Fᵀ, where B is `blocks` and F is `modes`, of shape (row, mode)."""
        no_modes = np.empty((len(diagonal), 0))
        # With so many modes, it is quicker to invert the matrix itself.
        if not blocks and 2 * modes.shape[1] > len(diagonal):
            return cls(symmetric_inverse(modes @ modes.T + np.diag(diagonal))[0], no_modes)
        return cls(_BlockInverse(diagonal, blocks), no_modes).plus(modes)

    def plus(self, modes: FloatArray) -> "Precision":
        """Return the precision after F Fᵀ is added to the covariance, where F is `modes`."""
        if not modes.shape[1]:
            return self
        solved = self.times(modes)
        root = cholesky(np.eye(modes.shape[1]) + modes.T @ solved, lower=True)
        new_columns = solve_triangular(root, solved.T, lower=True).T
        return replace(self, reduction=np.hstack([self.reduction, new_columns]))

    def times(self, columns: FloatArray) -> FloatArray:
        """Return P times a vector, or times each column of a matrix."""
        return self.base @ columns - self.reduction @ (self.reduction.T @ columns)

    def diagonal(self) -> FloatArray:
        """Return the diagonal of P."""
        return self.base.diagonal() - np.einsum("rm,rm->r", self.reduction, self.reduction)
