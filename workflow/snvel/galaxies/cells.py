"""Round cells in shells about the observer, and the contrast of a survey's counts in them.

The footprint is the surveyed part of the sky, and `randoms` are directions that fill it in
proportion to the survey's completeness. Each region of a survey has cells of its own, so a cell
that would straddle two is cut at their border. The regions of one sample share their shells.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy.spatial import KDTree

from snvel.arrays import FloatArray, IntArray
from snvel.galaxies.footprint import even_directions
from snvel.galaxies.regions import Region, members_of, samples_of

SPARSEST = 3e-5  # galaxies per Mpc³; fewer say little of the flow
_MIN_CELL_SIZE = 15.0  # Mpc across; smaller cells are far from linear
_GALAXIES_PER_CELL = 15  # the number of galaxies that a cell is sized to hold
_MAX_CELLS = 3300  # the cells' covariance is dense, so its cost grows as the cube of their number
_MIN_COVERAGE = 0.3  # the fraction of a cell that must lie in the footprint


@dataclass(frozen=True)
class Shell:
    """A spherical shell about the observer, within one region, divided into cells on the sky."""

    region: Region
    inner: float  # Mpc
    outer: float
    # The cell in each galaxy's direction. It is −1 in another region, or if too little of the cell
    # is surveyed.
    cell_of: IntArray
    area: FloatArray  # the fraction of the whole sky that each cell covers
    shares: FloatArray  # each cell's expected share of each magnitude bin, shape (bins, cells)
    exposure: float  # the cells' area times the completeness of the brightest magnitude bin
    directions: FloatArray  # of the cells' centres; shorter than 1, as a mean of unit vectors is
    window: float  # Mpc; the width of the Gaussian with a cell's second moments


@dataclass(frozen=True)
class Counts:
    """The galaxy counts of a survey, with one entry for each cell."""

    centre: FloatArray  # Mpc, shape (cells, 3)
    shell: IntArray
    window: FloatArray  # Mpc
    volume: FloatArray  # Mpc³
    # The count at the shell's mean density, reduced where weights add noise. Its inverse is the
    # variance of the contrast from shot noise.
    expected: FloatArray
    contrast: FloatArray  # the weighted count over its expectation, minus 1
    region: IntArray  # the number of the cell's region


def density_profile(
    distances: FloatArray, sky: float, weights: FloatArray | None = None, passes: int = 1
) -> tuple[FloatArray, FloatArray]:
    """Return a grid of distances in Mpc, and the number of galaxies per Mpc³ at each.

    The density is smoothed over a fifth of the distance. That raises it where it falls steeply, so
    each further pass corrects it by the smoothed ratio of the counts to it. `sky` is the surveyed
    fraction of the sky.
    """
    edges = np.arange(0, distances.max(initial=0) + 50, 5.0)
    r, counts = edges[:-1] + 2.5, np.histogram(distances, edges, weights=weights)[0]
    kernel = np.exp(-0.5 * ((r[:, None] - r) / (8 + 0.08 * r[:, None])) ** 2) / r**2
    volumes, density = sky * 4 * np.pi * np.diff(edges**3) / 3, np.ones(len(r))
    for _ in range(passes):
        density *= kernel @ counts / np.maximum(kernel @ (density * volumes), 1e-200)
    return r, density


def _shell_edges(r: FloatArray, density: FloatArray, reach: float, angle: float) -> FloatArray:
    """Return the radii in Mpc that bound the shells, from 0 to `reach`.

    A shell is as thick as its cells are wide. `angle` is the least width of a cell over its
    distance.
    """
    sizes = np.maximum(
        _MIN_CELL_SIZE, (_GALAXIES_PER_CELL / np.maximum(density, SPARSEST / 4)) ** (1 / 3)
    )
    edges = [0.0]
    while edges[-1] < reach:
        size = np.interp(edges[-1], r, sizes)
        edges.append(edges[-1] + max(np.interp(edges[-1] + size / 2, r, sizes), angle * edges[-1]))
    # A last shell of less than half its thickness is merged with the one before.
    if len(edges) > 2 and reach - edges[-2] < (edges[-1] - edges[-2]) / 2:
        del edges[-2]
    return np.array([*edges[:-1], reach])


def _whole_sky_cells(edges: FloatArray) -> IntArray:
    """Return how many cells each shell would have over the whole sky."""
    return np.rint(4 * np.pi / 3 * np.diff(edges**3) / np.diff(edges) ** 3).astype(int)


def _region_shells(
    region: Region, edges: FloatArray, directions: FloatArray, distances: FloatArray
) -> list[Shell]:
    """Return the shells of one region that have enough galaxies to measure a contrast."""
    randoms, completeness, shells = region.randoms, region.completeness.mean(axis=0), []
    for inner, outer, count in zip(edges, edges[1:], _whole_sky_cells(edges), strict=False):
        tree = KDTree(even_directions(count))
        cell = tree.query(randoms)[1]
        coverage = np.bincount(cell, completeness, count)
        kept = coverage * region.sky * count > _MIN_COVERAGE * completeness.sum()
        galaxies = region.members & (inner <= distances) & (distances < outer)
        if kept.sum() < 2 or galaxies.sum() < 2 * kept.sum():
            continue
        sums = np.column_stack([np.bincount(cell, completeness * x, count) for x in randoms.T])
        centres = sums[kept] / coverage[kept, None]
        transverse_variance = ((inner + outer) / 2) ** 2 * np.median(1 - (centres**2).sum(axis=1))
        window = np.sqrt((transverse_variance + (outer - inner) ** 2 / 12) / 3)
        kept_index, cell_of = np.where(kept, np.cumsum(kept) - 1, -1), np.full(len(distances), -1)
        cell_of[region.members] = kept_index[tree.query(directions[region.members])[1]]
        area = region.sky * np.bincount(cell, minlength=count)[kept] / len(randoms)
        shares = np.array([np.bincount(cell, row, count)[kept] for row in region.completeness])
        exposure = region.sky * shares[0].sum() / len(randoms)
        shares /= shares.sum(axis=1, keepdims=True)
        shells.append(Shell(region, inner, outer, cell_of, area, shares, exposure, centres, window))
    return shells


def shells_of(
    directions: FloatArray, distances: FloatArray, regions: Sequence[Region], reaches: FloatArray
) -> list[Shell]:
    """Divide each region into shells of cells, out to its reach, and sort them by distance.

    `directions` are unit vectors towards the galaxies. `distances` and `reaches` are in Mpc. If the
    cells would be too many, the distant ones are enlarged alike in all the regions.
    """
    reach_of = {region.number: reach for region, reach in zip(regions, reaches, strict=True)}
    samples = samples_of(regions)
    profiles = [
        density_profile(distances[members_of(sample)], sum(region.sky for region in sample))
        for sample in samples
    ]
    for angle in np.geomspace(0.02, 1, 80):
        layout = []
        for sample, profile in zip(samples, profiles, strict=True):
            edges = _shell_edges(*profile, max(reach_of[each.number] for each in sample), angle)
            # A region that ends sooner has the shells that it fills to nine tenths or more.
            needed = edges - 0.1 * np.diff(edges, prepend=0)
            layout += [(region, edges[needed <= reach_of[region.number]]) for region in sample]
        cells = sum(region.sky * _whole_sky_cells(edges).sum() for region, edges in layout)
        if cells <= _MAX_CELLS:
            break
    shells = [shell for pair in layout for shell in _region_shells(*pair, directions, distances)]
    return sorted(shells, key=_shared_by_sample)


def _shared_by_sample(shell: Shell) -> tuple[float, int]:
    """Return a key that sorts shells outwards, and that the regions of one sample share."""
    return shell.inner + shell.outer, shell.region.sample


def relative_weights(weights: FloatArray, distances: FloatArray) -> FloatArray:
    """Scale the weights to a mean of 1 at each distance, since the radial density is not used."""
    scaled = np.empty(len(weights))
    for rows in np.array_split(np.argsort(distances), 1 + len(weights) // 500):
        scaled[rows] = weights[rows] / weights[rows].mean()
    return scaled


def _weight_noise(shell: Shell, distances: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the factor Σw²/Σw by which the weights raise each cell's shot noise.

    The cells in front and behind are included, so that the factor hardly depends on the count.
    """
    middle, thickness = (shell.inner + shell.outer) / 2, shell.outer - shell.inner
    near = (np.abs(distances - middle) < 1.5 * thickness) & (shell.cell_of >= 0)
    squares, sums = (
        np.bincount(shell.cell_of[near], weights[near] ** power, len(shell.area))
        for power in (2, 1)
    )
    return (squares + 1) / (sums + 1)  # An empty cell gets the factor 1.


def _counts_in_shell(
    number: int, parts: list[Shell], distances: FloatArray, weights: FloatArray
) -> Iterator[tuple[FloatArray, ...]]:
    """Yield the fields of `Counts` for each region's part of one shell.

    Each part is compared with its own mean. The brightest galaxies, which all the parts select
    alike, then give the ratios of those means.
    """
    inner, outer = parts[0].inner, parts[0].outer
    rows = [(inner <= distances) & (distances < outer) & (part.cell_of >= 0) for part in parts]
    totals = [
        np.bincount(part.region.magnitude_bin[inside], weights[inside], len(part.shares))
        for part, inside in zip(parts, rows, strict=True)
    ]
    bright, exposure = np.array([each[0] for each in totals]), np.array([p.exposure for p in parts])
    levels = (bright + 1) / (bright.sum() * exposure / exposure.sum() + 1)
    window = np.average([part.window for part in parts], weights=[len(p.area) for p in parts])
    for part, inside, total, level in zip(parts, rows, totals, levels, strict=True):
        counts = np.bincount(part.cell_of[inside], weights[inside], len(part.area))
        expected = total @ part.shares / level if counts.sum() >= 1 else part.shares[-1]
        # The cells lie at their galaxies' mean distance. The shell's middle counts as one more
        # galaxy, in case the shell is empty.
        middle = (distances[inside].sum() + (inner + outer) / 2) / (inside.sum() + 1)
        yield (
            middle * part.directions,
            np.full(len(counts), number),
            np.full(len(counts), window),
            part.area * 4 * np.pi / 3 * (outer**3 - inner**3),
            expected / _weight_noise(part, distances, weights),
            counts / expected - 1,
            np.full(len(counts), part.region.number),
        )


def counts_in(shells: list[Shell], distances: FloatArray, weights: FloatArray) -> Counts:
    """Count the weighted galaxies in each cell, and compare them with their own shell's mean."""
    parts = [
        fields
        for number, (_, shared) in enumerate(groupby(shells, _shared_by_sample))
        for fields in _counts_in_shell(number, list(shared), distances, weights)
    ]
    return Counts(*map(np.concatenate, zip(*parts, strict=True)))
