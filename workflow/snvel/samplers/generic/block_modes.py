"""The part of the transport map for the modes b that move only one block of neighbouring hosts.

Given the rest of the flow the blocks are independent, and each mode is

    b = mean + width · η,        width² = 1/(1 + A² λ),        mean = b₀ + width² (A Bᵀ g − b₀).

A is the blocks' amplitude, and λ is the data's information on the mode. g is the gradient of the
hosts' log likelihood with respect to their flow, at the modes' reference values b₀. The mean is a
Newton step from there, so it stays accurate although the modes' information is taken as diagonal.
See `transport` for the method.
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
        self.blocks, self._squares = (replace(blocks, matrices=x) for x in (rotated, rotated**2))
        self.shape, self.size = values.shape, values.size
        self.recentre(np.zeros(self.shape))

    def recentre(self, scaled_modes: FloatArray) -> None:
        """Set the reference A b₀, and `centre_flow`, the flow in km/s that it gives each host."""
        self._centre, self.centre_flow = scaled_modes, self.blocks.times(scaled_modes)

    def _variance(self, amplitude: float, curvatures: FloatArray) -> FloatArray:
        """Return each mode's conditional variance 1/(1 + A² λ), of shape (block, mode)."""
        return 1 / (1 + amplitude**2 * self._squares.transposed_times(curvatures))

    def given(
        self, amplitude: float, slope: FloatArray, curvatures: FloatArray, eta: FloatArray | float
    ) -> tuple[InBlocks, FloatArray]:
        """Return the modes at this `eta`, and the flow in km/s that they add to each host.

        `slope` and `curvatures` are those of `Expansion.gradient` at the rest of the flow plus
        `centre_flow`.
        """
        information = self._squares.transposed_times(curvatures)
        variance = 1 / (1 + amplitude**2 * information)
        gradient = self.blocks.transposed_times(slope) + information * self._centre
        mean, width = amplitude * variance * gradient, np.sqrt(variance)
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
