"""A saved fit's hosts, with draws of their velocities and the prior that those were given.

A host is in the flow if it was fitted with the correlated velocity prior, which excludes
calibrators and rows without a position. σ_nl is the r.m.s. of each host's independent motion. A
draw's mean flow is the sum of `Places.templates`, weighted by its `coefficients`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from snvel.arrays import BoolArray, FloatArray, IntArray
from snvel.cosmology.spectrum import LinearTheory
from snvel.errors import InputError
from snvel.fits.fitted_rows import FittedRows
from snvel.fits.result import Fit
from snvel.galaxies.surroundings import USUAL_EXPONENT, Located
from snvel.model.latent.block import RESIDUAL_FSIGMA8
from snvel.model.place_covariance import Places
from snvel.model.velocity_prior import VelocityPrior
from snvel.seeds import stream

# The small scales are carried by the flow's amplitude, which must therefore not be exactly zero.
_LEAST_AMPLITUDE = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class HostDraws:
    """The posterior draws of a fit's velocities, with its hosts and their velocity prior."""

    prior: VelocityPrior
    rows: FittedRows  # the rows whose velocities were drawn
    host_rows: IntArray  # for each host in the flow, the index of the row that stands for it
    located: Located  # each of those hosts' group and environment
    excess_variance: FloatArray  # each one's σ_nl² minus the shared one, in (km/s)²
    v: FloatArray  # km/s, with shape (draw, row)
    amplitude: FloatArray  # each draw's amplitude of the flow, over the theory's fσ8
    sigma_nl: FloatArray
    exponent: float  # the mean of `sigma_nl_exponent`
    coefficients: FloatArray  # with shape (draw, template)
    added_variance: float = 0.0  # (km/s)²; what is added to σ_nl² away from the hosts

    @property
    def hosts(self) -> FittedRows:
        """One row for each host in the flow."""
        return self.rows[self.host_rows]

    @property
    def places(self) -> Places:
        """The hosts' places in the velocity prior."""
        return self.prior.place_located(self.located)

    @property
    def flow_velocities(self) -> FloatArray:
        """The hosts' velocities less their motions within groups, with shape (draw, host)."""
        return self.v[:, self.host_rows] - self.located.within.astype(np.float32)

    def random_variance(self, sigma_nl_squared: Any) -> FloatArray:
        """Return each host's variance that is no part of the flow, for this shared σ_nl²."""
        located = self.located
        random = (sigma_nl_squared + self.excess_variance) * located.random_share(self.exponent)
        return random + located.redshift_variance + located.unseen_variance

    def variance_elsewhere(self, located: Located, sigma_nl_squared: Any) -> FloatArray:
        """Return the variance of other galaxies' random motions, for this σ_nl²."""
        share = located.random_share(self.exponent)
        return (sigma_nl_squared + self.added_variance) * share + located.unseen_variance

    def as_templates(self, mean: FloatArray, offset: FloatArray) -> FloatArray:
        """Stack a mean that is the same at every damping, and an offset, as templates."""
        return np.stack([mean] * (self.coefficients.shape[1] - 1) + [offset], axis=-1)

    def with_hosts(self, kept: BoolArray) -> "HostDraws":
        """Return the draws with only those hosts that the mask `kept` selects."""
        by_host = ("host_rows", "located", "excess_variance")
        return replace(self, **{key: getattr(self, key)[kept] for key in by_host})

    def thinned(self, most: int) -> "HostDraws":
        """Return at most `most` of the draws, evenly spaced."""
        used = slice(None, None, -(-len(self.v) // most))
        by_draw = ("v", "amplitude", "sigma_nl", "coefficients")
        return replace(self, **{key: getattr(self, key)[used] for key in by_draw})


def velocity_prior_of(fit: Fit, purpose: str, theory: LinearTheory | None = None) -> VelocityPrior:
    """Rebuild the velocity prior of a `calibrated` fit.

    Any other fit is refused, with a message that names `purpose`.
    """
    if fit.summary["analysis"] != "calibrated":
        raise InputError(f"{purpose} needs correlated velocities: fit with analysis='calibrated'.")
    return VelocityPrior.recorded(fit.summary, fit.draws.galaxies, theory)


def _hosts(rows: FittedRows, shared: Mapping[str, FloatArray]) -> tuple[IntArray, FloatArray]:
    """Return the `host_rows` and the `excess_variance` of `HostDraws`.

    A catalogue of galaxies may have a σ_nl of its own among the `shared` parameters. A host has
    that one only if none of its rows has the common σ_nl.
    """
    excess, has_common = np.zeros(len(rows)), np.ones(len(rows), bool)
    for title in np.unique(rows.catalog):
        if (name := f"sigma_nl[{title.replace('/', '_')}]") in shared:
            excess[rows.catalog == title] = np.mean(shared[name] ** 2) - np.mean(
                shared["sigma_nl"] ** 2
            )
            has_common[rows.catalog == title] = False
    excess[np.isin(rows.host, rows.host[rows.in_flow & has_common])] = 0
    # A galaxy is at its group's position, which the fit also gave to any supernova in it.
    host_rows = rows.one_for_each_host(rows.in_flow, rows.z_err, has_common)
    return host_rows, excess[host_rows]


def _with_fixed_small_scales(prior: VelocityPrior, amplitude: FloatArray) -> VelocityPrior:
    """Weight the small scales so that the draws' amplitudes leave them unchanged, on average."""
    return replace(prior, small_scale_weight=1 / (float(np.mean(amplitude**2)) or 1))


def host_draws(fit: Fit, purpose: str, theory: LinearTheory | None = None) -> HostDraws:
    """Collect a `calibrated` fit's hosts and the draws of their velocities.

    `purpose`, such as "a map", names the caller's task in the message that refuses any other fit.
    A large fit keeps only a few draws that cover every host. Those are shifted to the fit's mean
    velocities, which were computed from all the draws.
    """
    draws = fit.draws.every_row or fit.draws
    prior = velocity_prior_of(fit, purpose, theory)
    rows = FittedRows.from_table(fit.velocities)[draws.rows]
    v = draws.v.reshape(-1, len(rows))
    if fit.draws.every_row:
        v = v + (rows.v - v.mean(axis=0)).astype(np.float32)
    shared, fiducial = {name: x.ravel() for name, x in draws.shared.items()}, prior.theory.fsigma8
    fsigma8 = shared.get("fsigma8", np.full(len(v), fiducial))
    amplitude = shared.get(RESIDUAL_FSIGMA8, fsigma8) / fiducial
    if prior.small_scale_power or prior.members:
        amplitude = np.maximum(amplitude, _LEAST_AMPLITUDE)
    prior = _with_fixed_small_scales(prior, amplitude)
    weights: FloatArray = np.empty((len(v), 0))
    if prior.survey:
        scale = fsigma8 / fiducial * shared["mean_scale"]
        weights = prior.node_weights(shared["damping"]) * scale[:, None]
    host_rows, excess_variance = _hosts(rows, shared)
    hosts = rows[host_rows]
    observed = Located.as_observed(hosts.z_obs, hosts.ra, hosts.dec, hosts.z_err)
    return HostDraws(
        prior=prior,
        rows=rows,
        host_rows=host_rows,
        located=prior.cases(observed, np.isnan(hosts.p_group)).blended(),
        excess_variance=excess_variance,
        v=v,
        amplitude=amplitude,
        sigma_nl=shared["sigma_nl"],
        exponent=float(np.mean(shared.get("sigma_nl_exponent", 0))),
        coefficients=np.column_stack([weights, np.ones(len(v))]),
    )


def without_hosts(prior: VelocityPrior, fsigma8: float, count: int) -> HostDraws:
    """Return `count` draws without any host, for a galaxy survey alone at this fσ8."""
    assert prior.survey
    amplitude, none = (
        np.full(count, max(fsigma8 / prior.theory.fsigma8, _LEAST_AMPLITUDE)),
        np.empty(0),
    )
    # The mean flow is uncertain by the fractional error of the galaxies' σ8.
    scale = 1 + prior.survey.amplitude_err * ndtri((np.arange(count) + 0.5) / count)
    scale = amplitude * stream(0, "scale").permutation(scale)
    weights = scale[:, None] * prior.node_weights(prior.damping)
    return HostDraws(
        prior=_with_fixed_small_scales(prior, amplitude),
        rows=FittedRows.from_table(pd.DataFrame()),
        host_rows=np.empty(0, int),
        located=Located.as_observed(none, none, none, none),
        excess_variance=none,
        v=np.empty((count, 0)),
        amplitude=amplitude,
        sigma_nl=np.full(count, prior.own_motion),
        exponent=USUAL_EXPONENT,
        coefficients=np.column_stack([weights, np.ones(count)]),
    )
