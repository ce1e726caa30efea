"""Which rows share a galaxy, and which of those are one supernova seen twice."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from snvel.arrays import BoolArray, FloatArray, IntArray
from snvel.catalogs.catalog import HubbleDiagram
from snvel.cosmology.distances import SPEED_OF_LIGHT
from snvel.cosmology.sky import unit_vectors
from snvel.errors import InputError
from snvel.settings import CalibratedSettings
from snvel.wording import some

_ARCSECOND = np.radians(1 / 3600)
_WIDEST = np.radians(0.5)  # no host is matched across more than this
_SAME_NAME = 60 * _ARCSECOND  # how far two surveys' positions of one supernova may differ
_NAME_SPREAD = 500.0  # km/s, and their redshifts
_MOST_SPREAD = 3000.0  # km/s between rows that a `host` column joins


@dataclass(frozen=True)
class Hosts:
    """Numbers for each row, counted from 0 in order of first appearance."""

    host: IntArray
    supernova: IntArray
    note: str
    warnings: tuple[str, ...]
    merges: tuple[dict[str, Any], ...]  # as summary.json lists them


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


def _neighbours(catalog: HubbleDiagram, reach: FloatArray) -> IntArray:
    """Pairs of rows that lie within the `reach` (radians) of one of them."""
    rows = np.flatnonzero(catalog.has_position)
    if not rows.size:
        return np.empty((0, 2), int)
    sky = unit_vectors(catalog.ra[rows], catalog.dec[rows])
    found = KDTree(sky).query_ball_point(sky, reach[rows])
    first = np.repeat(rows, [len(each) for each in found])
    pairs = np.column_stack([first, rows[np.concatenate(found)]])
    return pairs[pairs[:, 0] != pairs[:, 1]]


def repeated(labels: IntArray) -> list[IntArray]:
    """The rows of each label that has more than one."""
    rows = np.flatnonzero(np.bincount(labels)[labels] > 1)
    rows = rows[np.argsort(labels[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(labels[rows])) + 1) if rows.size else []


@dataclass(frozen=True)
class _Judge:
    """How far apart pairs of rows are, and whether that lets them share a host."""

    catalog: HubbleDiagram
    settings: CalibratedSettings

    def reach(self, rows: IntArray | slice = slice(None)) -> FloatArray:
        """The angle, in radians, that a host may span."""
        z, settings = self.catalog.z[rows], self.settings
        distance = SPEED_OF_LIGHT / settings.cosmology.h0 * np.maximum(z, 1e-6) / (1 + z)
        return np.clip(settings.host_distance / distance, self.exact, _WIDEST)

    @property
    def exact(self) -> float:
        return self.settings.same_position * _ARCSECOND

    def angle(self, pairs: IntArray) -> FloatArray:
        """NaN where a row has no position."""
        sky = unit_vectors(self.catalog.ra[pairs], self.catalog.dec[pairs])
        return 2 * np.arcsin(np.minimum(np.linalg.norm(sky[:, 0] - sky[:, 1], axis=1) / 2, 1))

    def gap(self, pairs: IntArray) -> FloatArray:
        """In km/s."""
        first, second = self.catalog.z[pairs].T
        return SPEED_OF_LIGHT * np.abs(first - second) / (1 + np.minimum(first, second))

    def tension(self, pairs: IntArray) -> FloatArray:
        """Of the moduli, in σ."""
        return np.ptp(self.catalog.mu[pairs], axis=1) / np.hypot(*self.catalog.mu_err[pairs].T)

    def together(self, pairs: IntArray, slack: float = 1) -> BoolArray:
        """Whether the positions and the redshifts allow one host."""
        near = ~(self.angle(pairs) > slack * np.maximum(self.reach(pairs).max(axis=1), _SAME_NAME))
        return near & (self.gap(pairs) <= slack * self.settings.host_velocity)

    def twins(self) -> IntArray:
        """Pairs that look like one supernova: by its own position, or by a name that is its own."""
        catalog = self.catalog
        placed = _neighbours(catalog, np.full(len(catalog), self.exact))
        if catalog.host_position is not None:
            placed = placed[~catalog.host_position[placed].any(axis=1)]
        # A name that is also given to rows elsewhere, such as "0.0" or "anon", identifies nothing.
        named, name = _equal(catalog.name), _in_order(catalog.name)
        lowest = np.full(len(catalog), np.inf)
        np.minimum.at(lowest, name, catalog.z)
        spread = SPEED_OF_LIGHT * (catalog.z - lowest[name]) / (1 + catalog.z)
        common = np.r_[name[spread > _NAME_SPREAD], name[named[self.angle(named) > _WIDEST, 0]]]
        named = named[~np.isin(name[named[:, 0]], common)]
        return np.concatenate([placed, named])


def _merged(judge: _Judge, twins: IntArray) -> tuple[IntArray, int]:
    """Each row's host; and how many neighbours their distances alone keep apart.

    The likeliest pairs join first, and two groups join only if each row suits all the other's.
    """
    size, limit = len(judge.catalog), judge.settings.host_tension
    links = np.sort(np.concatenate([twins, _neighbours(judge.catalog, judge.reach())]), axis=1)
    links = np.unique(links[judge.together(links)], axis=0)
    same = _groups(size, twins)
    order = np.lexsort((judge.tension(links), same[links[:, 0]] != same[links[:, 1]]))
    host, members, refused = np.arange(size), dict[int, list[int]](), set()
    for pair in links[order]:
        first, second = host[pair]
        if first == second:
            continue
        ours, theirs = members.get(first, [first]), members.get(second, [second])
        pairs = np.array(list(product(ours, theirs)))
        allowed = limit * np.where(same[pairs[:, 0]] == same[pairs[:, 1]], 2, 1)
        if not judge.together(pairs, slack=2).all():
            continue
        if (judge.tension(pairs) > allowed).any():
            refused.add(tuple(pair))
            continue
        host[theirs], members[first] = first, ours + theirs
    return _in_order(host), len({tuple(sorted(host[list(pair)])) for pair in refused})


def _by_column(judge: _Judge, labels: np.ndarray) -> IntArray:
    catalog, links = judge.catalog, _equal(labels)
    if (far := judge.gap(links) > _MOST_SPREAD).any():
        first, second = links[far.argmax()]
        raise InputError(
            f"{catalog.source}: {catalog.name[first]} and {catalog.name[second]} share the host "
            f"'{labels[first]}' but have redshifts {catalog.z[first]:g} and {catalog.z[second]:g}. "
            "Correct the host column, or leave those cells empty."
        )
    return _groups(len(catalog), links)


def _described(
    judge: _Judge, rows: IntArray, host: IntArray, supernova: IntArray
) -> dict[str, Any]:
    pairs = rows[np.transpose(np.triu_indices(len(rows), 1))]
    angles = judge.angle(pairs) / _ARCSECOND
    return {
        "host": f"host{host[rows[0]] + 1}",
        "names": judge.catalog.name[rows].tolist(),
        "supernovae": len(set(supernova[rows])),
        "arcsec": round(float(np.nanmax(angles)), 1) if np.isfinite(angles).any() else None,
        "km_s": round(float(judge.gap(pairs).max()), 1),
        "sigma": round(float(judge.tension(pairs).max()), 1),
    }


def find_hosts(catalog: HubbleDiagram, settings: CalibratedSettings) -> Hosts:
    judge, size, refused = _Judge(catalog, settings), len(catalog), 0
    twins = judge.twins()
    if catalog.host is None:
        (host, refused), rule = _merged(judge, twins), "name, position, redshift and distance"
    else:
        host, rule = _by_column(judge, catalog.host), "the host column"
    supernova = _groups(size, twins[host[twins[:, 0]] == host[twins[:, 1]]])
    merges = tuple(_described(judge, rows, host, supernova) for rows in repeated(host))
    note = f"By {rule}, no two rows share a host."
    if merges:
        note = (
            f"By {rule}, {sum(len(each['names']) for each in merges)} rows are merged into "
            f"{len(merges)} hosts, each with one redshift: {size} rows are {supernova.max() + 1} "
            f"supernovae in {host.max() + 1} hosts. summary.json lists them under merges."
        )
    if refused:
        note += f" {refused} pairs of neighbours stay apart, because their moduli disagree."
    doubtful = [
        f"{' and '.join(each['names'][:3])} ({each['sigma']:g}σ, {each['arcsec'] or 0:.0f}″ apart)"
        for each in merges
        if each["sigma"] > settings.host_tension * (2 if each["supernovae"] == 1 else 1.5)
        or (each["arcsec"] or 0) * _ARCSECOND > 2 * _WIDEST
    ]
    warnings = (
        f"The host column joins rows whose moduli or positions disagree: {some(doubtful, 3)}. "
        "They are given one distance, which is wrong if their hosts differ.",
    )
    return Hosts(
        host, supernova, note, warnings * bool(doubtful and catalog.host is not None), merges
    )
