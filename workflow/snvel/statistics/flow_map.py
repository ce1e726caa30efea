"""A fit's mean flow in the supergalactic plane, and the density that it implies."""

import numpy as np
import pandas as pd

from snvel.cosmology.sky import supergalactic_axes, unit_vectors
from snvel.cosmology.spectrum import LinearTheory
from snvel.cosmology.velocity_covariance import Sightlines
from snvel.fits.result import Fit
from snvel.statistics.flow_field import condition_flow
from snvel.statistics.host_draws import host_draws

REACH, _CELLS = 240.0, 61  # Mpc from the observer, and points along a side
_PIVOTS = 500  # about the most hosts from which the flow's modes are built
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


def flow_map(fit: Fit, theory: LinearTheory | None = None) -> pd.DataFrame | None:
    """Tabulate the mean flow and density contrast in the supergalactic plane.

    The column `kind` tells apart the grid points, the hosts near the plane and the named
    structures. `known` is the fraction of the velocity's variance that the fit explains. Return
    None if the fit has neither nearby hosts nor a galaxy survey.
    """
    draws = host_draws(fit, "a map", theory)
    draws = draws.with_hosts(draws.hosts.z_obs < _DEEPEST)
    prior, theory = draws.prior, draws.prior.theory
    if not (len(draws.hosts) or prior.survey):
        return None
    field, axes = condition_flow(draws, _PIVOTS), supergalactic_axes()
    x, y = (
        coordinate.ravel() for coordinate in np.meshgrid(*[np.linspace(-REACH, REACH, _CELLS)] * 2)
    )
    points = np.column_stack([x, y]) @ axes[:2]
    # For vx, vy and the density, these are the galaxy survey's mean, the covariance with the hosts
    # that define the modes, and the variance that the survey explains.
    mean, offset, pairs, explained = prior.field(points, axes[:2], field.modes.pivots)
    modes = pairs.astype(np.float32) @ field.modes.whitening
    # The map shows the undamped mean, so it is the same at every tabulated value of the damping.
    means = draws.as_templates(mean, offset)
    residual_variance = np.maximum(prior.scale - explained - (modes**2).sum(axis=2), 0)
    (vx, _, known_x), (vy, _, known_y), (density, _, _) = (
        field.moments(*component, prior.scale)
        for component in zip(modes, means, residual_variance, strict=True)
    )
    grid = {"vx": vx, "vy": vy, "density": density, "known": (known_x + known_y) / 2}
    parts = [pd.DataFrame({"kind": "grid", "sgx": x, "sgy": y, **grid})]
    hosts = draws.hosts
    marked = {
        "host": (hosts.name, Sightlines.place(theory, hosts.z_obs, hosts.ra, hosts.dec).position)
    }
    if "v_true" not in fit.velocities:  # A mock does not have the real structures.
        ra, dec, z = np.array([*_STRUCTURES.values()]).T
        marked["structure"] = (
            np.array([*_STRUCTURES]),
            unit_vectors(ra, dec) * theory.distance(z)[:, None],
        )
    for kind, (names, places) in marked.items():
        x, y, height = axes @ places.T
        near = (np.abs(height) < _SLAB) & (np.maximum(np.abs(x), np.abs(y)) < REACH)
        parts.append(pd.DataFrame({"kind": kind, "name": names, "sgx": x, "sgy": y})[near])
    return pd.concat(parts, ignore_index=True)
