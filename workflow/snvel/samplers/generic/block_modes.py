"""The part of the transport map for the modes b that move only one block of neighbouring hosts.

Given the rest of the flow the blocks are independent, and each mode is

    b = mean + width · η,        width² = 1/(1 + A² λ),        mean = b₀ + width² (A Bᵀ g − b₀).

A is the blocks' amplitude, and λ is the data's information on the mode. g is the gradient of the
hosts' log likelihood with respect to their flow, at the modes' values b₀ at the posterior's peak.
The mean is a Newton step from there, so it stays accurate although the modes' information is taken
as diagonal. Systematic errors absorb a share of each host's information, and of the change of its
gradient as the rest of the flow leaves the peak. See `transport` for the method.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from snvel.arrays import FloatArray
from snvel.numerics.blocks import Blocks
from snvel.samplers.generic.expansion import Expansion


class InBlocks(NamedTuple):
    """The mean, width and value of every block's modes b, each of shape (block, mode)."""

    mean: FloatArray
    width: FloatArray
    modes: FloatArray

    @property
    def log_density(self) -> FloatArray:
        """Each block's log prior density of b, plus the log Jacobian of the map from η."""
        return (np.log(self.width) - self.modes**2 / 2).sum(axis=1)


class AtPeak(NamedTuple):
    """The blocks' modes and the flow at the posterior's peak, for some θ."""

    modes: FloatArray  # A b₀, of shape (block, mode)
    flow: FloatArray  # km/s; what those modes give each host
    other_flow: FloatArray  # km/s; the rest of each host's flow


class BlockModes:
    """The matrix B, rotated so that each block's information matrix is diagonal at the
    reference.
    """

    def __init__(self, blocks: Blocks, curvatures: FloatArray, kept: FloatArray | float) -> None:
        """`kept` is the share of each host's information that the systematics leave."""
        self._kept = kept
        weighted = blocks.matrices * blocks.gathered(kept * curvatures)[:, None]
        values, vectors = np.linalg.eigh(weighted @ blocks.matrices.transpose(0, 2, 1))
        rotated = vectors.transpose(0, 2, 1).astype(np.float32) @ blocks.matrices
        self.blocks, self._squares = (replace(blocks, matrices=x) for x in (rotated, rotated**2))
        self.shape, self.size = values.shape, values.size

    def given(
        self, expansion: Expansion, flow: FloatArray, peak: AtPeak, eta: FloatArray | float
    ) -> tuple[InBlocks, FloatArray]:
        """Return the modes at this `eta`, and the flow in km/s that they add to each host.

        `flow` is the rest of the flow.
        """
        amplitude = expansion.state.block_amplitude
        slope, curvatures = expansion.gradient(flow + peak.flow, None)
        if expansion.anchor.systematics is not None:
            slope += (1 - self._kept) * curvatures * (flow - peak.other_flow)
        information = self._squares.transposed_times(self._kept * curvatures)
        variance = 1 / (1 + amplitude**2 * information)
        gradient = self.blocks.transposed_times(slope) + information * peak.modes
        mean, width = amplitude * variance * gradient, np.sqrt(variance)
        in_blocks = InBlocks(mean, width, mean + width * eta)
        return in_blocks, amplitude * self.blocks.times(in_blocks.modes)

    def lost(self, amplitude: float, curvatures: FloatArray, flow_modes: FloatArray) -> FloatArray:
        """Return the information matrix that `flow_modes` lose when b is marginalised."""
        blocks, curvatures = self.blocks, self._kept * curvatures
        widths = amplitude / np.sqrt(1 + amplitude**2 * self._squares.transposed_times(curvatures))
        weighted = blocks.matrices * blocks.gathered(curvatures)[:, None] * widths[..., None]
        coupling = np.vstack(
            [
                block_matrix.astype(np.float32) @ flow_modes[rows % blocks.size]
                for block_matrix, rows in zip(weighted, blocks.rows, strict=True)
            ]
        )
        return coupling.T @ coupling
