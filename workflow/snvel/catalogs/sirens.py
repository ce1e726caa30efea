"""A siren's posterior samples, as the likelihood of its distance."""

import hashlib
import io
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from snvel.arrays import FloatArray, IntArray
from snvel.cosmology.distances import MAGNITUDES_PER_E_FOLD
from snvel.errors import InputError
from snvel.settings import Reading
from snvel.tables.containers import open_table
from snvel.tables.content import read_bytes
from snvel.tables.table import BLANKS, Column
from snvel.tables.titles import TIERS

GRID = np.linspace(-10, 10, 401)  # of a shape: moduli, in standard deviations from their mean
_FEWEST, _BINS = 100, 600
_TAIL = 1.5  # standard deviations; one more sample is spread this widely, for where none fell


class Sirens(NamedTuple):
    number: IntArray  # by row: which of the shapes is its own, or −1
    mu: FloatArray  # by row: the mean and the spread of its likelihood
    mu_err: FloatArray
    shapes: FloatArray  # over (siren, GRID): ln L, less that of a Gaussian of this mean and spread
    digests: tuple[str, ...]  # SHA-256 of each file


def _samples(content: bytes, path: Path, reading: Reading) -> tuple[FloatArray, FloatArray]:
    """Luminosity distances in Mpc, and their weights."""
    if content.startswith(b"\x93NUMPY"):
        try:
            values = np.load(io.BytesIO(content), allow_pickle=False).astype(float).squeeze()
        except (ValueError, TypeError, EOFError) as error:
            raise InputError(f"{path} cannot be read ({error}).") from None
        if values.ndim != 1 or not (np.isfinite(values) & (values > 0)).all():
            raise InputError(f"{path} must hold one list of positive distances.")
        return values, np.ones(len(values))
    table = open_table(content, path, reading.encoding)
    if len(table) < 2:  # which may be the header
        raise InputError(f"{path} holds no samples.")
    found = filter(None, map(table.named, " ".join(TIERS["distance"]).split()))
    if not (column := table.columns[0] if len(table.columns) == 1 else next(found, None)):
        raise InputError(f"{path} has several columns, and none is called luminosity_distance.")
    values = column.numbers()
    column.refuse(~(values > 0), "is not a positive distance.")
    if not (weighted := table.named("weight") or table.named("weights")):
        return values, np.ones(len(values))
    weighted.refuse(~((weights := weighted.numbers()) >= 0), "is not a weight.")
    return values, weights


def _log_density(
    t: FloatArray, weights: FloatArray, count: float
) -> Callable[[FloatArray], FloatArray]:
    """Of samples with mean 0 and variance 1, by kernels that widen where they are
    sparse (Abramson 1982). One Richardson–Lucy step on their weights undoes most of the blurring.
    """
    mass, edges = np.histogram(t, _BINS, weights=weights / weights.sum())
    t, mass = ((edges[1:] + edges[:-1]) / 2)[mass > 0], mass[mass > 0]
    width = 0.8 * count**-0.2
    pilot = np.exp(-0.5 * ((t[:, None] - t) / width) ** 2) @ mass
    widths = np.minimum(width * np.sqrt(np.exp(mass @ np.log(pilot)) / pilot), 0.9)
    kernels = np.exp(-0.5 * ((t[:, None] - t) / widths) ** 2) / widths
    mass *= (mass / (kernels @ mass)) @ kernels
    t, widths, mass = np.append(t, 0), np.append(widths, _TAIL), np.append(mass, 1 / count)
    return lambda at: logsumexp(-0.5 * ((at[:, None] - t) / widths) ** 2, axis=1, b=mass / widths)


def likelihood(distances: FloatArray, weights: FloatArray) -> tuple[float, float, FloatArray]:
    """Its mean modulus, spread and shape, once the samples' prior ∝ d² is divided out."""
    mu, count = 25 + 5 * np.log10(distances), weights.sum() ** 2 / max(weights @ weights, 1e-300)
    if count < _FEWEST or not np.ptp(mu[weights > 0]):
        count = min(count, len(set(mu)))
        raise InputError(f"it has {count:.0f} different samples, and a shape needs {_FEWEST}.")
    mean = float(np.average(mu, weights=weights))
    spread = float(np.sqrt(np.average((mu - mean) ** 2, weights=weights)))
    density, tilt = (
        _log_density((mu - mean) / spread, weights, count),
        3 * spread / MAGNITUDES_PER_E_FOLD,
    )
    t = GRID[np.abs(GRID) <= 5]
    chances = softmax(density(t) - tilt * t)  # in the modulus that prior is ∝ d³
    width = float(np.sqrt(chances @ (t - (centre := float(chances @ t))) ** 2))
    t = centre + width * GRID
    return mean + spread * centre, spread * width, density(t) - tilt * t + GRID**2 / 2


def sample_files(column: Column) -> dict[int, Path]:
    """By row. A path is relative to its table."""
    folder, cells = Path(column.table.source).parent, (str(cell).strip() for cell in column.cells)
    return {
        row: folder / Path(cell).expanduser()
        for row, cell in enumerate(cells)
        if cell.lower() not in BLANKS
    }


def read_sirens(column: Column, reading: Reading) -> Sirens:
    number, (mu, mu_err) = np.full(len(column.cells), -1), np.full((2, len(column.cells)), np.nan)
    shapes, digests = list[FloatArray](), []
    for row, path in sample_files(column).items():
        try:
            content = read_bytes(path, reading.max_file_size)
            mu[row], mu_err[row], shape = likelihood(*_samples(content, path, reading))
        except InputError as error:
            cause = str(error) if str(path) in str(error) else f"{path}: {error}"
            raise column.fault(cause, row) from None
        number[row] = len(shapes)
        shapes.append(shape)
        digests.append(hashlib.sha256(content).hexdigest())
    return Sirens(number, mu, mu_err, np.reshape(shapes, (-1, len(GRID))), tuple(digests))
