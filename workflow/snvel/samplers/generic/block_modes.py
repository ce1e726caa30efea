"""The part of the transport map for the modes b that move only one block of neighbouring hosts.

Given the rest of the flow the blocks are independent, and each mode is

    b = mean + width · η,        width² = 1/(1 + A² λ),        mean = A width² Bᵀ g.

A is the blocks' amplitude, g the gradient of the hosts' log likelihood with respect to their flow,
and λ the data's information on the mode. At any θ, λ keeps the fraction of its block's total
information that it had at the reference. See `transport` for the method.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from snvel.arrays import FloatArray
from snvel.numerics.blocks import Blocks


class InBlocks(NamedTuple):
    """The mean, width and value of every block's modes b, each of shape (block, mode)."""

    mean: FloatArray
    width: FloatArray
    modes: FloatArray

    @property
    def log_density(self) -> FloatArray:
        """Each block's log prior density of b, plus the log Jacobian of the map from η."""
        return (np.log(self.width) - self.modes**2 / 2).sum(axis=1)


class BlockModes:
    """The matrix B, rotated so that each block's information matrix is diagonal at the
    reference.
    """

    def __init__(self, blocks: Blocks, curvatures: FloatArray) -> None:
        weighted = blocks.matrices * blocks.gathered(curvatures)[:, None]
        values, vectors = np.linalg.eigh(weighted @ blocks.matrices.transpose(0, 2, 1))
        rotated = vectors.transpose(0, 2, 1).astype(np.float32) @ blocks.matrices
        self.blocks, self._squares = replace(blocks, matrices=rotated), blocks.row_squares()
        self._shares = np.maximum(values, 0) / (self._total(curvatures) + 1e-300)
        self.shape, self.size = values.shape, values.size

    def _total(self, curvatures: FloatArray) -> FloatArray:
        """Return the trace of each block's information matrix at unit amplitude, as a column."""
        return self.blocks.gathered(curvatures * self._squares).sum(axis=1, keepdims=True)

    def _variance(self, amplitude: float, curvatures: FloatArray) -> FloatArray:
        """Return each mode's conditional variance 1/(1 + A² λ), of shape (block, mode)."""
        return 1 / (1 + amplitude**2 * self._shares * self._total(curvatures))

    def given(
        self, amplitude: float, slope: FloatArray, curvatures: FloatArray, eta: FloatArray | float
    ) -> tuple[InBlocks, FloatArray]:
        """Return the modes at this `eta`, and the flow in km/s that they add to each host.

        `slope` and `curvatures` are those of `Expansion.gradient` at the rest of the flow.
        """
        variance = self._variance(amplitude, curvatures)
        mean, width = amplitude * variance * self.blocks.transposed_times(slope), np.sqrt(variance)
        in_blocks = InBlocks(mean, width, mean + width * eta)
        return in_blocks, amplitude * self.blocks.times(in_blocks.modes)

    def lost(self, amplitude: float, curvatures: FloatArray, flow_modes: FloatArray) -> FloatArray:
        """Return the information matrix that `flow_modes` lose when b is marginalised."""
        blocks, widths = self.blocks, amplitude * np.sqrt(self._variance(amplitude, curvatures))
        weighted = blocks.matrices * blocks.gathered(curvatures)[:, None] * widths[..., None]
        coupling = np.vstack(
            [
                block_matrix.astype(np.float32) @ flow_modes[rows % blocks.size]
                for block_matrix, rows in zip(weighted, blocks.rows, strict=True)
            ]
        )
        return coupling.T @ coupling
