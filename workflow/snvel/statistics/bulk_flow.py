"""The bulk flow in redshift shells, from the chains."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from snvel.arrays import FloatArray
from snvel.cosmology.distances import SPEED_OF_LIGHT
from snvel.cosmology.sky import angles, galactic, unit_vectors
from snvel.cosmology.spectrum import LinearTheory, cached_theory
from snvel.cosmology.velocity_covariance import (
    Sightlines,
    VelocityCorrelation,
    line_of_sight_covariance,
)
from snvel.errors import InputError
from snvel.fits.result import Fit
from snvel.seeds import stream
from snvel.settings import Cosmology, checked, defaults
from snvel.workflow_settings import BulkFlow

COLUMNS = (
    *("z_min", "z_max", "hosts", "speed", "speed_p16", "speed_p84", "l", "b", "angle_68"),
    *("bx", "by", "bz", "bx_err", "by_err", "bz_err"),
    *("lcdm_speed", "lcdm_p16", "lcdm_p84", "lcdm_p_value", "prior_share"),
)
_FEWEST_HOSTS = 10
_LEAST_COVERAGE = 0.02  # the mean square of the directions along their worst axis; 1/3 at best


def bulk_flow(fit: Fit, edges: Sequence[float] | None = None) -> pd.DataFrame:
    """The flow in each shell between the redshifts `edges`, for a `calibrated` fit.

    docs/outputs.md describes the columns. A shell whose hosts do not span the sky is left out.
    """
    if fit.summary["analysis"] != "calibrated":
        raise InputError("a bulk flow needs correlated velocities: fit with analysis='calibrated'.")
    shells = checked(BulkFlow, defaults()["bulk_flow"] if edges is None else {"edges": list(edges)})
    cosmology = checked(Cosmology, fit.summary["provenance"]["settings"]["cosmology"])
    return shell_flows(fit, cached_theory(cosmology), shells.edges)


def _speeds(vectors: FloatArray, prefix: str, middle: str) -> dict[str, float]:
    low, median, high = np.percentile(np.linalg.norm(vectors, axis=1), [16, 50, 84])
    return {middle: median, f"{prefix}_p16": low, f"{prefix}_p84": high}


def shell_flows(fit: Fit, theory: LinearTheory, edges: Sequence[float]) -> pd.DataFrame:
    """A shell's flow is the uniform velocity that best fits its hosts' velocities, draw by draw.

    A host's v holds its redshift error, so a poor redshift weighs less.
    """
    hosts = fit.velocities.iloc[fit.draws.rows].reset_index(drop=True)
    hosts = hosts.assign(z_err=hosts.get("z_err", 0.0)).sort_values("z_err", kind="stable")
    hosts = hosts.dropna(subset="ra").drop_duplicates("host")
    lines = []
    recorded = fit.summary["provenance"]
    window = (recorded["cell_size"] or 0, recorded["settings"].get("damping") or 0)
    correlation = VelocityCorrelation.from_theory(theory, *window)
    white = stream(0, "bulk_flow").standard_normal((20_000, 3))
    for lower, upper in pairwise(edges):
        shell = hosts[hosts["z_obs"].clip(lower=0).between(lower, upper, inclusive="left")]
        if len(shell) < _FEWEST_HOSTS:
            continue
        z, ra, dec = (shell[key].to_numpy() for key in ("z_obs", "ra", "dec"))
        directions = unit_vectors(*galactic(ra, dec))
        if np.linalg.eigvalsh(directions.T @ directions)[0] < _LEAST_COVERAGE * len(shell):
            continue
        scatter = (SPEED_OF_LIGHT * shell["z_err"].to_numpy() / (1 + z)) ** 2
        scatter += np.mean(fit.draws.shared["sigma_nl"] ** 2)
        weights = (scatter + correlation.parallel[0]) ** -0.5
        dipole = np.linalg.pinv(directions * weights[:, None]) * weights
        flows = fit.draws.v[:, :, shell.index].reshape(-1, len(shell)) @ dipole.T
        mean = flows.mean(axis=0)
        cosines = flows @ mean / np.linalg.norm(flows, axis=1) / np.linalg.norm(mean)

        sightlines = Sightlines.place(theory, z, ra, dec)
        coherent = dipole @ line_of_sight_covariance(correlation, sightlines, sightlines) @ dipole.T
        random = (dipole * scatter) @ dipole.T
        expected = white @ np.linalg.cholesky(coherent + random).T
        prior = np.mean(fit.draws.shared["fsigma8"] ** 2) / theory.fsigma8**2 * coherent + random
        slower = np.searchsorted(np.sort((expected**2).sum(axis=1)), (flows**2).sum(axis=1))
        lines.append(
            {
                "z_min": lower,
                "z_max": upper,
                "hosts": len(shell),
                **_speeds(flows, "speed", "speed"),
                **dict(zip("lb", map(float, angles(mean)), strict=True)),
                "angle_68": np.degrees(np.arccos(np.percentile(cosines, 32))),
                **dict(zip(("bx", "by", "bz"), mean, strict=True)),
                **dict(zip(("bx_err", "by_err", "bz_err"), flows.std(axis=0), strict=True)),
                **_speeds(expected, "lcdm", "lcdm_speed"),
                "lcdm_p_value": 1 - slower.mean() / len(expected),
                "prior_share": flows.var(axis=0).sum() / np.trace(prior),
            }
        )
    return pd.DataFrame(lines, columns=COLUMNS)
