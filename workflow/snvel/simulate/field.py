"""A Gaussian velocity field in a periodic box, in linear theory at z = 0.

The transforms run slab by slab and in place, so two complex half-grids are all the memory used.

A slab is one plane of a grid, at a fixed index along its first axis.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import fft

from snvel.arrays import FloatArray, IntArray
from snvel.cosmology.spectrum import LinearTheory
from snvel.files import atomic_file
from snvel.simulate.mesh import interpolate


@dataclass(frozen=True)
class Field:
    """One realisation of the linear density field in a periodic box, held as Fourier modes."""

    box: float  # Mpc
    modes: np.ndarray  # δ(k), laid out as by rfftn
    velocity_scale: float  # a H f, km/s/Mpc

    @classmethod
    def draw(
        cls, theory: LinearTheory, box: float, cells: int, rng: np.random.Generator
    ) -> "Field":
        """Draw a Gaussian field with the theory's spectrum, on `cells`³ cells in `box` Mpc."""
        modes = np.empty((cells, cells, cells // 2 + 1), np.complex64)
        for slab in modes:
            slab[:] = fft.rfft2(rng.standard_normal((cells, cells), np.float32))
        field = cls(box, fft.fft(modes, axis=0, overwrite_x=True), theory.velocity_scale)
        power = theory.power_at(field._wavenumbers)
        amplitude = np.sqrt(power / field.cell_size**3).astype(np.float32)
        for slab, square in zip(field.modes, field._squares(), strict=True):
            slab *= amplitude[square]
        # A Nyquist mode is its own conjugate, so its gradient would not be real.
        half = cells // 2
        field.modes[half] = field.modes[:, half] = field.modes[:, :, half] = 0
        return field

    @property
    def cells(self) -> int:
        return len(self.modes)

    @property
    def cell_size(self) -> float:
        return self.box / self.cells

    @property
    def _harmonics(self) -> tuple[IntArray, IntArray, IntArray]:
        """The components of k in units of 2π/box: across the slabs, and along a slab's two axes."""
        full = np.rint(fft.fftfreq(self.cells, 1 / self.cells)).astype(np.intp)
        return full, full[:, None], np.arange(self.cells // 2 + 1)

    @property
    def _wavenumbers(self) -> FloatArray:
        """The wavenumber |k| in 1/Mpc for each value that `_squares` can yield."""
        return 2 * np.pi / self.box * np.sqrt(np.arange(3 * (self.cells // 2) ** 2 + 1))

    def _squares(self) -> Iterator[IntArray]:
        """Yield the integers |k|², in units of (2π/box)², for one slab at a time."""
        across, rows, columns = self._harmonics
        within = rows**2 + columns**2
        return (within + harmonic**2 for harmonic in across)

    def velocity_grids(self) -> Iterator[FloatArray]:
        """Yield the three components of v(k) = i a H f δ(k) k/k² in real space, in km/s.

        The grids share their memory, so each overwrites the one before.
        """
        squares = np.maximum(np.arange(len(self._wavenumbers)), 1)
        kernel = (self.velocity_scale * self.box / (2 * np.pi) / squares).astype(np.float32)
        work = np.empty_like(self.modes)
        for axis, harmonic in enumerate(self._harmonics):
            along = (1j * harmonic).astype(np.complex64)
            for index, square in enumerate(self._squares()):
                np.multiply(self.modes[index], kernel[square], out=work[index])
                work[index] *= along if axis else along[index]
            work = fft.ifft(work, axis=0, overwrite_x=True)
            grid = work.view(np.float32)[:, :, : self.cells]
            for index, slab in enumerate(work):
                grid[index] = fft.irfft2(slab)
            yield grid

    def middle_density(self) -> FloatArray:
        """Return δ in the plane through the centre of the box, perpendicular to the first axis."""
        # Halfway across the box, the phase of the nth harmonic along the first axis is (−1)ⁿ.
        plane = self.modes[::2].sum(axis=0) - self.modes[1::2].sum(axis=0)
        return fft.irfft2(plane) / self.cells

    def measured_power(self, theory: LinearTheory, bins: int = 30) -> dict[str, FloatArray]:
        """Measure P(k) in shells below the Nyquist frequency.

        The result also has the input spectrum averaged over the same modes, and its sampling error.
        """
        k = self._wavenumbers
        # A real transform stores only half of the modes, so most of them stand for two.
        multiplicity = np.where(self._harmonics[2] == 0, 1.0, 2.0) * np.ones((self.cells, 1))
        count, total = np.zeros((2, len(k)))
        for slab, square in zip(self.modes, self._squares(), strict=True):
            count += np.bincount(square.ravel(), multiplicity.ravel(), len(k))
            total += np.bincount(square.ravel(), (multiplicity * np.abs(slab) ** 2).ravel(), len(k))
        edges = np.geomspace(0.999 * k[1], 0.999 * np.pi / self.cell_size, bins + 1)
        modes, mean_k, measured, expected = (
            np.histogram(k, edges, weights=weights)[0]
            for weights in (count, count * k, total, count * theory.power_at(k))
        )
        filled = modes > 0
        modes, expected = modes[filled], expected[filled] / modes[filled]
        return {
            "k": mean_k[filled] / modes,
            "measured": measured[filled] / modes * (self.cell_size / self.cells) ** 3,
            "expected": expected,
            "error": expected * np.sqrt(2 / modes),
        }

    def observe(self, positions: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the velocity at `positions`, in Mpc from the centre, and in the middle plane.

        The results are in km/s, with shapes (…, 3) and (3, cells, cells).
        """
        places = positions.reshape(-1, 3) / self.cell_size + self.cells // 2
        components = [
            (interpolate(grid, places), grid[self.cells // 2].copy())
            for grid in self.velocity_grids()
        ]
        at_positions, planes = zip(*components, strict=True)
        return np.stack(at_positions, axis=-1).reshape(positions.shape), np.stack(planes)

    def save_grid(self, path: Path) -> None:
        """Write the velocity field to an .npy file of shape (3, cells, cells, cells)."""
        header = {"descr": "<f4", "fortran_order": False, "shape": (3, *[self.cells] * 3)}
        with atomic_file(path) as partial, partial.open("wb") as file:
            np.lib.format.write_array_header_1_0(file, header)
            for grid in self.velocity_grids():
                file.writelines(slab.tobytes() for slab in grid)
