"""A block-diagonal matrix whose blocks are scattered sets of rows, and a way to choose the sets."""

from dataclasses import dataclass

import numpy as np

from snvel.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class Blocks:
    """A block-diagonal matrix B with `size` rows, in which each block has its own set of rows.

    A block's rows are stored in slots, and smaller blocks are padded to the size of the largest.
    """

    rows: IntArray  # shape (block, slot); an unused slot holds `size`
    matrices: FloatArray  # shape (block, column, slot), float32
    size: int

    def within(self, rows: IntArray, size: int) -> "Blocks":
        """Return this matrix as the given `rows` of one that has `size` rows."""
        return Blocks(np.append(rows, size)[self.rows], self.matrices, size)

    def gathered(self, vector: FloatArray) -> FloatArray:
        """Rearrange values by row into shape (block, slot, …), with zeros in the unused slots."""
        return np.append(vector, np.zeros_like(vector[:1]), axis=0)[self.rows]

    def scattered(self, values: np.ndarray) -> np.ndarray:
        """Return a value for each row, from values of shape (block, slot) or one for each block."""
        by_row = np.zeros(self.size + 1, values.dtype)
        by_row[self.rows] = values.reshape(len(values), -1)
        return by_row[:-1]

    def times(self, columns: FloatArray) -> FloatArray:
        """Return B times `columns`, a vector that is arranged with shape (block, column)."""
        return self.scattered((columns.astype(np.float32)[:, None] @ self.matrices).astype(float))

    def transposed_times(self, vector: FloatArray) -> FloatArray:
        """Return Bᵀ times `vector`, with shape (block, column)."""
        product = self.matrices @ self.gathered(vector.astype(np.float32))[..., None]
        return product[..., 0].astype(float)

    def row_squares(self) -> FloatArray:
        """Return the diagonal of B Bᵀ."""
        return self.scattered(np.einsum("bcp,bcp->bp", self.matrices, self.matrices, dtype=float))


def neighbourhoods(points: FloatArray, most: int) -> list[IntArray]:
    """Split the points into compact sets of nearly equal size, each of at most `most` points.

    Return the indices of each set. The points are split again and again across their longest axis.
    """

    def split(rows: IntArray, leaves: int) -> list[IntArray]:
        if leaves == 1:
            return [rows]
        projection = points[rows] @ np.linalg.eigh(np.cov(points[rows].T))[1][:, -1]
        rows, left_leaves = rows[np.argsort(projection, kind="stable")], leaves // 2
        middle = len(rows) * left_leaves // leaves
        return split(rows[:middle], left_leaves) + split(rows[middle:], leaves - left_leaves)

    return split(np.arange(len(points)), -(-len(points) // most))
