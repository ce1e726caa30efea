"""Which rows share a galaxy, and which of those are one supernova seen twice."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from snvel.arrays import FloatArray, IntArray
from snvel.catalogs.catalog import Catalog
from snvel.cosmology.distances import SPEED_OF_LIGHT
from snvel.cosmology.sky import unit_vectors
from snvel.errors import InputError
from snvel.settings import CalibratedSettings

_ARCSECOND = np.radians(1 / 3600)
_WIDEST = np.radians(0.5)  # no host is matched across more than this
_MOST_SPREAD = 3000.0  # km/s between rows that a `host` column joins
_FEWEST_REPEATS = 5  # repeated light curves that a correlation can be estimated from


@dataclass(frozen=True)
class Hosts:
    """Numbers for each row, counted from 0 in order of first appearance."""

    host: IntArray
    supernova: IntArray
    note: str


def _in_order(labels: np.ndarray) -> IntArray:
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def _groups(size: int, *pairs: IntArray) -> IntArray:
    first, second = np.concatenate(pairs).T
    links = coo_array((np.ones(len(first)), (first, second)), shape=(size, size))
    return _in_order(connected_components(links, directed=False)[1])


def _equal(labels: np.ndarray) -> IntArray:
    """Pairs of rows that chain together all those with one label. An empty label joins none."""
    order = np.argsort(labels, kind="stable")
    same = (labels[order[1:]] == labels[order[:-1]]) & (labels[order[1:]] != "")
    return np.column_stack([order[:-1], order[1:]])[same]


def _neighbours(catalog: Catalog, reach: FloatArray) -> IntArray:
    """Pairs of rows that lie within the `reach` (radians) of one of them."""
    rows = np.flatnonzero(catalog.has_position)
    if not rows.size:
        return np.empty((0, 2), int)
    sky = unit_vectors(catalog.ra[rows], catalog.dec[rows])
    found = KDTree(sky).query_ball_point(sky, reach[rows])
    first = np.repeat(rows, [len(each) for each in found])
    pairs = np.column_stack([first, rows[np.concatenate(found)]])
    return pairs[pairs[:, 0] != pairs[:, 1]]


def find_hosts(catalog: Catalog, settings: CalibratedSettings) -> Hosts:
    size, z = len(catalog), catalog.z

    def gap(pairs: IntArray) -> FloatArray:
        return SPEED_OF_LIGHT * np.abs(z[pairs[:, 0]] - z[pairs[:, 1]]) / (1 + z[pairs[:, 0]])

    exact = settings.same_position * _ARCSECOND
    twins = np.concatenate([_neighbours(catalog, np.full(size, exact)), _equal(catalog.name)])
    if catalog.host is None:
        distance = SPEED_OF_LIGHT / settings.cosmology.h0 * np.maximum(z, 1e-6) / (1 + z)
        near = _neighbours(catalog, np.clip(settings.host_distance / distance, exact, _WIDEST))
        links = np.concatenate([near, twins])
        links, rule = links[gap(links) <= settings.host_velocity], "redshift and position or name"
    else:
        links, rule = _equal(catalog.host), "the host column"
        if (far := gap(links) > _MOST_SPREAD).any():
            first, second = links[far.argmax()]
            raise InputError(
                f"{catalog.source}: {catalog.name[first]} and {catalog.name[second]} share the "
                f"host '{catalog.host[first]}' but have redshifts {z[first]:g} and {z[second]:g}. "
                "Correct the host column, or leave those cells empty."
            )
    host = _groups(size, links)
    supernova = _groups(size, twins[host[twins[:, 0]] == host[twins[:, 1]]])
    counts = np.bincount(host)
    note = f"By {rule}, no two rows share a host."
    if len(counts) < size:
        note = (
            f"By {rule}, {counts[counts > 1].sum()} rows are merged into {(counts > 1).sum()} "
            f"hosts, each with one redshift: {size} rows are {supernova.max() + 1} supernovae in "
            f"{len(counts)} hosts."
        )
    return Hosts(host, supernova, note)


def repeated(labels: IntArray) -> list[IntArray]:
    """The rows of each label that has more than one."""
    rows = np.flatnonzero(np.bincount(labels)[labels] > 1)
    rows = rows[np.argsort(labels[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(labels[rows])) + 1) if rows.size else []


def repeat_correlation(mu: FloatArray, mu_err: FloatArray, supernova: IntArray) -> float | None:
    """The correlation ρ of one supernova's light curves, by the likelihood of their differences.

    Their covariance is σ_i σ_j [ρ + (1 − ρ) δ_ij], whose inverse and determinant are closed forms.
    """
    count = np.bincount(supernova)
    if (count - 1).sum() < _FEWEST_REPEATS:
        return None
    one = 1 / mu_err
    data = (mu - (np.bincount(supernova, mu) / count)[supernova]) * one
    sums = [np.bincount(supernova, x)[count > 1] for x in (one, data, one**2, one * data, data**2)]
    n, (u, d, uu, ud, dd) = count[count > 1], sums

    def deviance(rho: float) -> float:
        shared = rho / (1 + (n - 1) * rho)
        weight, cross = uu - shared * u * u, ud - shared * u * d
        chi2 = (dd - shared * d * d - cross**2 / weight) / (1 - rho)
        return (chi2 + (n - 2) * np.log1p(-rho) + np.log1p((n - 1) * rho) + np.log(weight)).sum()

    return float(minimize_scalar(deviance, bounds=(0, 0.99), method="bounded").x)
