"""The inverse of a covariance that is a diagonal, blocks and shared modes, at any size."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.sparse import block_diag, csr_array, diags_array

from snvel.arrays import FloatArray
from snvel.numerics.blocks import Blocks
from snvel.numerics.noise import symmetric_inverse


def _with_blocks(diagonal: FloatArray, blocks: Blocks) -> csr_array:
    inverses, rows = [], []
    for own, matrix in zip(blocks.rows, blocks.matrices, strict=True):
        modes, own = matrix[:, own < blocks.size].astype(float), own[own < blocks.size]
        inverses.append(symmetric_inverse(modes.T @ modes + np.diag(diagonal[own]))[0])
        rows.append(own)
    alone = np.setdiff1d(np.arange(blocks.size), np.concatenate(rows))
    order = np.argsort(np.concatenate([*rows, alone]))
    whole = csr_array(block_diag([*inverses, diags_array(1 / diagonal[alone])]))
    return whole[order][:, order]


@dataclass(frozen=True)
class Precision:
    """P = base − Z Zᵀ, by the Woodbury identity."""

    base: FloatArray | csr_array
    lost: FloatArray  # Z

    @classmethod
    def of(
        cls, diagonal: FloatArray, modes: FloatArray, blocks: Blocks | None = None
    ) -> "Precision":
        """Of diag + B Bᵀ + F Fᵀ, where F are the `modes`, over (row, mode)."""
        nothing = np.empty((len(diagonal), 0))
        if blocks:
            base = _with_blocks(diagonal, blocks)
        elif 2 * modes.shape[1] > len(diagonal):
            return cls(symmetric_inverse(modes @ modes.T + np.diag(diagonal))[0], nothing)
        else:
            base = csr_array(diags_array(1 / diagonal))
        return cls(base, nothing).plus(modes)

    def plus(self, modes: FloatArray) -> "Precision":
        """That of the covariance with more modes."""
        if not modes.shape[1]:
            return self
        solved = self.times(modes)
        root = cholesky(np.eye(modes.shape[1]) + modes.T @ solved, lower=True)
        more = solve_triangular(root, solved.T, lower=True).T
        return replace(self, lost=np.hstack([self.lost, more]))

    def times(self, columns: FloatArray) -> FloatArray:
        return self.base @ columns - self.lost @ (self.lost.T @ columns)

    def diagonal(self) -> FloatArray:
        return self.base.diagonal() - np.einsum("rm,rm->r", self.lost, self.lost)
