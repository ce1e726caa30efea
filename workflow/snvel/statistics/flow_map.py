"""The mean flow and the density at any points, and their table in the supergalactic plane."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from snvel.arrays import FloatArray
from snvel.cosmology.sky import supergalactic_axes, unit_vectors
from snvel.cosmology.spectrum import LinearTheory
from snvel.cosmology.velocity_covariance import Sightlines
from snvel.fits.result import Fit
from snvel.statistics.flow_field import FlowField, condition_flow
from snvel.statistics.host_draws import HostDraws, host_draws

REACH, _CELLS = 240.0, 61  # Mpc from the observer, and points along a side
_PIVOTS = 500  # about the most hosts from which the flow's modes are built
_STRIP = 1024  # the number of points that are handled at a time, to bound the memory
_SLAB = 25.0  # Mpc on either side of the plane, within which hosts and structures are shown
_DEEPEST = 0.12  # hosts beyond this redshift are not used for the map
# Right ascension, declination and CMB-frame redshift of each structure's main cluster.
_STRUCTURES = {
    "Virgo": (187.7, 12.4, 0.0047),
    "Centaurus": (192.2, -41.3, 0.0123),
    "Norma": (243.6, -60.9, 0.0165),
    "Perseus–Pisces": (49.9, 41.5, 0.0173),
    "Coma": (194.9, 28.0, 0.0240),
    "Shapley": (202.0, -31.5, 0.0488),
}


class FieldValues(NamedTuple):
    """Today's flow along some axes, with shape (axis, point), and the density at the points."""

    velocity: FloatArray  # km/s
    variance: FloatArray  # (km/s)², without the random motions of galaxies
    explained: FloatArray  # the fraction of the prior's variance that the data explain
    density: FloatArray  # the contrast in linear theory, with shape (point,)


def mapped_field(draws: HostDraws, most_pivots: int) -> FlowField:
    """Condition the flow on the hosts that are near enough to matter to a map."""
    return condition_flow(draws.with_hosts(draws.hosts.z_obs < _DEEPEST), most_pivots)


def field_at(field: FlowField, points: FloatArray, axes: FloatArray, h0: float) -> FieldValues:
    """Evaluate the flow along the `axes`, and the density, at `points` with shape (point, 3).

    Both are in equatorial Cartesian coordinates. The points are in comoving Mpc, for this `h0`.
    """
    prior = field.modes.prior
    # The prior's lengths are for the theory's H0, and a galaxy's distance is proportional to 1/H0.
    points = points * h0 / prior.theory.background.h0
    moments = np.empty((len(axes) + 1, 3, len(points)))  # The last part is the density.
    for start in range(0, len(points), _STRIP):
        rows = slice(start, start + _STRIP)
        mean, offset, with_pivots, explained = prior.field(points[rows], axes, field.modes.pivots)
        modes = with_pivots.astype(np.float32) @ field.modes.whitening
        # A map shows the undamped mean, so it is the same at every tabulated value of the damping.
        means = field.draws.as_templates(mean, offset)
        residual_variance = np.maximum(prior.scale - explained - (modes**2).sum(axis=2), 0)
        moments[..., rows] = [
            field.moments(*part, prior.scale)
            for part in zip(modes, means, residual_variance, strict=True)
        ]
    velocity, variance, explained = moments[:-1].swapaxes(0, 1)
    return FieldValues(velocity, variance, explained, density=moments[-1, 0])


def plane_table(field: FlowField, reach: float, h0: float, with_structures: bool) -> pd.DataFrame:
    """Tabulate the mean flow and density contrast in the supergalactic plane, out to `reach` Mpc.

    The column `kind` tells apart the grid points, the hosts near the plane and the named
    structures. `known` is the fraction of the velocity's variance that the data explain.
    """
    theory, hosts, axes = field.modes.prior.theory, field.draws.hosts, supergalactic_axes()
    x, y = (
        coordinate.ravel() for coordinate in np.meshgrid(*[np.linspace(-reach, reach, _CELLS)] * 2)
    )
    (vx, vy), _, known, density = field_at(field, np.column_stack([x, y]) @ axes[:2], axes[:2], h0)
    grid = {"vx": vx, "vy": vy, "density": density, "known": known.mean(axis=0)}
    parts = [pd.DataFrame({"kind": "grid", "sgx": x, "sgy": y, **grid})]
    marked = {
        "host": (hosts.name, Sightlines.place(theory, hosts.z_obs, hosts.ra, hosts.dec).position)
    }
    if with_structures:
        ra, dec, z = np.array([*_STRUCTURES.values()]).T
        marked["structure"] = (
            np.array([*_STRUCTURES]),
            unit_vectors(ra, dec) * theory.distance(z)[:, None],
        )
    for kind, (names, places) in marked.items():
        x, y, height = axes @ places.T * (theory.background.h0 / h0)
        near = (np.abs(height) < _SLAB) & (np.maximum(np.abs(x), np.abs(y)) < reach)
        parts.append(pd.DataFrame({"kind": kind, "name": names, "sgx": x, "sgy": y})[near])
    return pd.concat(parts, ignore_index=True)


def flow_map(fit: Fit, theory: LinearTheory | None = None) -> pd.DataFrame | None:
    """Return a fit's `plane_table`, or None if it has neither nearby hosts nor a galaxy survey."""
    draws = host_draws(fit, "a map", theory)
    if not ((draws.hosts.z_obs < _DEEPEST).any() or draws.prior.survey):
        return None
    is_mock = "v_true" in fit.velocities  # A mock does not have the real structures.
    h0 = draws.prior.theory.background.h0
    return plane_table(mapped_field(draws, _PIVOTS), REACH, h0, with_structures=not is_mock)
