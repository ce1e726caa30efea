"""A block-diagonal matrix whose blocks are scattered sets of rows, and a way to choose those."""

from dataclasses import dataclass

import numpy as np

from snvel.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class Blocks:
    rows: IntArray  # over (block, place); a place that is left over holds `size`
    matrices: FloatArray  # over (block, column, place), float32
    size: int

    def gathered(self, vector: FloatArray) -> FloatArray:
        return np.append(vector, np.zeros_like(vector[:1]), axis=0)[self.rows]

    def scattered(self, values: np.ndarray) -> np.ndarray:
        """From over (block, place), or from one value for each block."""
        whole = np.zeros(self.size + 1, values.dtype)
        whole[self.rows] = values.reshape(len(values), -1)
        return whole[:-1]

    def times(self, columns: FloatArray) -> FloatArray:
        """`columns` is over (block, column)."""
        return self.scattered((columns.astype(np.float32)[:, None] @ self.matrices).astype(float))

    def transposed_times(self, vector: FloatArray) -> FloatArray:
        product = self.matrices @ self.gathered(vector.astype(np.float32))[..., None]
        return product[..., 0].astype(float)

    def row_squares(self) -> FloatArray:
        return self.scattered(np.einsum("bcp,bcp->bp", self.matrices, self.matrices, dtype=float))


def neighbourhoods(points: FloatArray, most: int) -> list[IntArray]:
    """Compact sets of equal size, as the leaves of a k-d tree."""

    def split(rows: IntArray, leaves: int) -> list[IntArray]:
        if leaves == 1:
            return [rows]
        along = points[rows] @ np.linalg.eigh(np.cov(points[rows].T))[1][:, -1]
        rows, left = rows[np.argsort(along, kind="stable")], leaves // 2
        middle = len(rows) * left // leaves
        return split(rows[:middle], left) + split(rows[middle:], leaves - left)

    return split(np.arange(len(points)), -(-len(points) // most))
