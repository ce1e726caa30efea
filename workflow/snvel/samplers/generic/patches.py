"""The modes that only one block of neighbours shares: given the rest of the flow, each is its mean
plus a width times a white number, and the blocks are independent.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from snvel.arrays import FloatArray
from snvel.numerics.blocks import Blocks


class Local(NamedTuple):
    """Each over (block, mode)."""

    mean: FloatArray
    width: FloatArray
    modes: FloatArray

    @property
    def log_density(self) -> FloatArray:
        """By block, with the Jacobian."""
        return (np.log(self.width) - self.modes**2 / 2).sum(axis=1)


class Patches:
    """B, rotated so that the information on each block's modes is diagonal at the reference."""

    def __init__(self, blocks: Blocks, weights: FloatArray) -> None:
        weighted = blocks.matrices * blocks.gathered(weights)[:, None]
        values, vectors = np.linalg.eigh(weighted @ blocks.matrices.transpose(0, 2, 1))
        rotated = vectors.transpose(0, 2, 1).astype(np.float32) @ blocks.matrices
        self.blocks, self._squares = replace(blocks, matrices=rotated), blocks.row_squares()
        self._shares = np.maximum(values, 0) / (self._total(weights) + 1e-300)
        self.shape, self.size = values.shape, values.size

    def _total(self, weights: FloatArray) -> FloatArray:
        return self.blocks.gathered(weights * self._squares).sum(axis=1, keepdims=True)

    def _variance(self, amplitude: float, weights: FloatArray) -> FloatArray:
        return 1 / (1 + amplitude**2 * self._shares * self._total(weights))

    def given(
        self, amplitude: float, force: FloatArray, weights: FloatArray, white: FloatArray | float
    ) -> tuple[Local, FloatArray]:
        """The modes, and their flow, from each host's pull on the rest of the flow."""
        variance = self._variance(amplitude, weights)
        mean, width = amplitude * variance * self.blocks.transposed_times(force), np.sqrt(variance)
        local = Local(mean, width, mean + width * white)
        return local, amplitude * self.blocks.times(local.modes)

    def lost(self, amplitude: float, weights: FloatArray, flow_modes: FloatArray) -> FloatArray:
        """The information on the other modes that these take away."""
        blocks, widths = self.blocks, amplitude * np.sqrt(self._variance(amplitude, weights))
        weighted = blocks.matrices * blocks.gathered(weights)[:, None] * widths[..., None]
        coupling = np.vstack(
            [
                own.astype(np.float32) @ flow_modes[rows % blocks.size]
                for own, rows in zip(weighted, blocks.rows, strict=True)
            ]
        )
        return coupling.T @ coupling
