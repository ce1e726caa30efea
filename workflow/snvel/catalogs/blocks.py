"""The optional parts of a catalogue: a block for each kind of measurement, and a mock's truth.

A block's arrays have one entry for each row of the catalogue, unless they are listed in `tables`.
Its other fields apply to all rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, ClassVar, Self

import numpy as np

from snvel.arrays import BoolArray, FloatArray, IntArray, TextArray

# The value of a missing cell, by NumPy's code for the type: text, boolean, integer or float.
_BLANKS = {"U": "", "b": False, "i": -1, "f": np.nan}
# The methods of a galaxy whose modulus is an average over several.
WITH_SUPERNOVA, WITHOUT_SUPERNOVA = "combined with SN Ia", "combined without SN Ia"


def stacked(columns: Sequence[np.ndarray | None], sizes: Sequence[int]) -> np.ndarray | None:
    """Concatenate one column of several catalogues, whose numbers of rows are `sizes`.

    A catalogue that lacks the column contributes blanks. Return None if they all lack it.
    """
    if (template := next((column for column in columns if column is not None), None)) is None:
        return None
    return np.concatenate(
        [
            np.full((size, *template.shape[1:]), _BLANKS[template.dtype.kind])
            if column is None
            else column
            for column, size in zip(columns, sizes, strict=True)
        ]
    )


@dataclass(frozen=True, eq=False, repr=False)
class Block:
    """A group of optional arrays and values that is sliced and joined along with its catalogue."""

    tables: ClassVar[tuple[str, ...]] = ()  # names of the arrays that are not indexed by row

    def by_row(self) -> dict[str, np.ndarray]:
        """Return the arrays that have one entry for each row, by field name."""
        arrays = {key: value for key, value in vars(self).items() if isinstance(value, np.ndarray)}
        return {key: value for key, value in arrays.items() if key not in self.tables}

    def take(self, rows: BoolArray | IntArray) -> Self:
        """Return the block for the selected rows."""
        selected: dict[str, Any] = {key: column[rows] for key, column in self.by_row().items()}
        return replace(self, **selected)

    @classmethod
    def joined(cls, blocks: Sequence[Self | None], sizes: Sequence[int]) -> Self | None:
        """Join the blocks of several catalogues, whose numbers of rows are `sizes`.

        Fields that are not indexed by row come from the first block that is present. Return None if
        no catalogue has this block.
        """
        if not (present := [block for block in blocks if block]):
            return None
        keys = {key for block in present for key in block.by_row()}
        arrays: dict[str, Any] = {
            key: stacked([getattr(block, key, None) for block in blocks], sizes) for key in keys
        }
        return replace(present[0], **arrays)

    def columns(self) -> dict[str, Any]:
        """Return the columns that this block adds to the catalogue's table, by title."""
        return {}


@dataclass(frozen=True, eq=False, repr=False)
class LightCurves(Block):
    """The SALT light-curve parameters of each supernova, and its host's stellar mass."""

    values: FloatArray  # shape (rows, 3): m_B, x1 and c
    covariance: FloatArray  # shape (rows, 3, 3), as the table gives it
    absolute_magnitude: tuple[float, float]  # M and its error
    host_mass: FloatArray | None = None  # log10 of the mass in solar masses
    host_mass_err: FloatArray | None = None
    notes: tuple[str, ...] = ()  # the catalogue's notes, if its light curves are fitted
    systematics: FloatArray | None = None  # U, shape (rows, modes); adds U Uᵀ to m_B's covariance
    bias_corrected: BoolArray | None = None  # rows whose m_B is already corrected for selection

    @classmethod
    def joined(cls, blocks: Sequence[Self | None], sizes: Sequence[int]) -> Self | None:
        """Join the blocks, keeping the systematic modes of different catalogues independent."""
        widths = [
            0 if not curves or curves.systematics is None else curves.systematics.shape[1]
            for curves in blocks
        ]
        padded = list(blocks)
        for number, block in enumerate(blocks):
            if block and block.systematics is not None:
                padding = ((0, 0), (sum(widths[:number]), sum(widths[number + 1 :])))
                padded[number] = replace(block, systematics=np.pad(block.systematics, padding))
        return super().joined(padded, sizes)

    def columns(self) -> dict[str, Any]:
        names, columns = ("mB", "x1", "c"), self.by_row()
        for key in ("values", "covariance", "systematics"):
            columns.pop(key, None)
        for i, name in enumerate(names):
            columns |= {name: self.values[:, i], f"{name}_err": np.sqrt(self.covariance[:, i, i])}
        for i, j in combinations(range(3), 2):
            columns[f"cov_{names[i]}_{names[j]}"] = self.covariance[:, i, j]
        return columns


@dataclass(frozen=True, eq=False, repr=False)
class Distances(Block):
    """Absolute distances, which need no zero point, such as those of masers and sirens.

    The catalogue's `mu` is only an approximate value of each.
    """

    tables = ("siren_shapes",)
    kind: TextArray  # distance, angular_distance or distance_samples; empty for a supernova
    errors: FloatArray  # shape (rows, 2): lower and upper error, as fractions of the distance
    siren: IntArray  # the row's index in `siren_shapes`, or −1 if it is not a siren
    siren_shapes: FloatArray  # shape (sirens, grid points): each likelihood's non-Gaussian part

    @classmethod
    def joined(cls, blocks: Sequence[Self | None], sizes: Sequence[int]) -> Self | None:
        """Join the blocks, renumbering the sirens to index one table of likelihood shapes."""
        shapes, renumbered = list[FloatArray](), list[Self | None]()
        for block in blocks:
            if block:
                offset = sum(map(len, shapes))
                block = replace(block, siren=np.where(block.siren < 0, -1, block.siren + offset))
                shapes.append(block.siren_shapes)
            renumbered.append(block)
        combined = super().joined(renumbered, sizes)
        return combined and replace(combined, siren_shapes=np.concatenate(shapes))


@dataclass(frozen=True, eq=False, repr=False)
class Galaxies(Block):
    """The rows that are distances of galaxies rather than of supernovae.

    The catalogue holds the redshift and position of each galaxy's group. This block keeps those of
    the galaxy itself.
    """

    rows: BoolArray  # rows that are galaxy distances
    ratio: BoolArray  # rows that are log-distance ratios η, held as the moduli μ(z) − 5η
    misplaced: BoolArray  # rows whose position contradicts other columns of the table
    method: TextArray  # the distance indicator; empty where it is not known
    z: FloatArray  # the galaxy's individual redshift
    ra: FloatArray
    dec: FloatArray

    def columns(self) -> dict[str, Any]:
        return {"method": self.method} if (self.method != "").any() else {}


@dataclass(frozen=True, eq=False, repr=False)
class Marked(Block):
    """The calibrators that a release marks itself, which a fit uses only on request."""

    mu: FloatArray  # the host's calibrator modulus in mag; NaN for the other rows
    column: IntArray  # the row's column in `covariance`; −1 for the other rows
    covariance: FloatArray | None = None  # the release's total, shape (rows, calibrated rows)
    table_variance: FloatArray | None = None  # mag², from the table's errors without the matrix
    note: str = ""  # the catalogue's note about these rows while they are not used as calibrators

    @classmethod
    def joined(cls, blocks: Sequence[Self | None], sizes: Sequence[int]) -> Self | None:
        """Return None, because a compilation of catalogues keeps no marked calibrators."""
        return None


@dataclass(frozen=True, eq=False, repr=False)
class Ladder(Block):
    """The calibrated hosts of a distance ladder, and the measurements of their moduli."""

    tables = ("mu", "covariance", "measured", "precision", "host_of_measured", "method")
    host: IntArray  # the index of each row's calibrated host, or −1 if it has none
    no_redshift: BoolArray  # rows that had no redshift and were given a nominal one
    mu: FloatArray  # each host's modulus in mag, combined from all its measurements
    covariance: FloatArray  # mag², shape (hosts, hosts)
    measured: FloatArray  # each measurement's modulus in mag
    precision: FloatArray  # the inverse covariance of the measurements
    host_of_measured: IntArray  # the index of each measurement's host
    method: TextArray  # each measurement's method, such as Cepheids
    source: str  # the calibrators' file, for messages
    digest: str  # the SHA-256 of the calibrators' values


@dataclass(frozen=True, eq=False, repr=False)
class Mock(Block):
    """The true values and the settings that a simulation records. Real data have none of them."""

    v_true: FloatArray | None = None  # km/s
    z_true: FloatArray | None = None
    mu_true: FloatArray | None = None
    is_contaminant: BoolArray | None = None
    truth: dict[str, float] | None = None  # the true values of the parameters
    doppler: bool | None = None  # whether its moduli include the Doppler term 10 log10(1 + v/c)
    cell_size: float | None = None  # Mpc, of the grid from which its velocities were read
    damping: float | None = None  # Mpc, the damping scale σ_u that suits its hosts
    spectrum: dict[str, float] | None = None  # the parameters that shape its power spectrum
    stand_in: bool = False  # whether its hosts' positions and redshifts are invented
    # The observer's velocity through the CMB, in km/s along the equatorial Cartesian axes.
    observer_velocity: tuple[float, ...] | None = None

    # A mock's table records these fields as constant columns.
    recorded: ClassVar[tuple[str, ...]] = ("doppler", "cell_size", "damping")
    observer_columns: ClassVar[tuple[str, ...]] = ("observer_vx", "observer_vy", "observer_vz")

    @property
    def is_simulated(self) -> bool:
        """Whether the catalogue is a mock: it has true velocities or a recorded setting."""
        return self.v_true is not None or any(
            getattr(self, key) is not None for key in self.recorded
        )

    def columns(self) -> dict[str, Any]:
        constants = {key: getattr(self, key) for key in self.recorded}
        constants |= {f"{name}_true": value for name, value in (self.truth or {}).items()}
        constants |= {f"spectrum_{name}": value for name, value in (self.spectrum or {}).items()}
        if self.observer_velocity is not None:
            constants |= zip(self.observer_columns, self.observer_velocity, strict=True)
        return self.by_row() | {key: float(x) for key, x in constants.items() if x is not None}


# The class of each block, by the field of `HubbleDiagram` that holds it.
BLOCKS: dict[str, type[Block]] = {
    "curves": LightCurves,
    "distances": Distances,
    "galaxies": Galaxies,
    "marked": Marked,
    "ladder": Ladder,
    "mock": Mock,
}
