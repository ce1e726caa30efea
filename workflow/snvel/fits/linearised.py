"""A finished fit as a linear Gaussian model, for the results that need a closed form.

About the mean parameters and some velocities v₀, each host's likelihood is a Gaussian in its
modulus. With k = dμ/dv, its residual from the prior's mean flow is

    r = k (v − mean) + U u + J δθ + noise,

so r has the covariance T₀ = k C k + U Uᵀ + N at fixed parameters θ, and T = T₀ + J Π⁻¹ Jᵀ with θ
marginalised. C is the velocities' prior covariance, U the modes of the errors that hosts share, and
N the diagonal covariance of the noise. Π is the precision of θ from anything but these residuals:
the priors, the probes and the rest of the likelihood.

A "kind" is a population that a measurement may belong to, such as the ordinary supernovae or the
outliers. A host's kind is that of its most precise measurement, and its log-likelihood ℓ has one
"component" for each kind. For a host with calibrators, v stands for its scaled modulus.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from snvel.arrays import FloatArray
from snvel.model.effects.error_scale import ErrorScale
from snvel.model.factor import Values
from snvel.model.posterior import Posterior, State
from snvel.numerics.gaussian import LinearGaussian
from snvel.numerics.precision import Precision

_STEP = 0.02  # mag, of the finite differences
_NEAREST = 30.0  # km/s; v₀ stays this far below the velocity at which the true redshift is zero
_LEAST_INFORMATION = 0.02  # of a host's 1/error², used if a magnitude limit leaves it none
# Π is a difference of two estimates, so a small value cannot be told from zero. Along a direction
# where it is below the first of these shares of the posterior's precision, the prior is taken as
# flat. Π then gets the second share, which keeps its inverse finite.
_LEAST_PRIOR_SHARE, _FLAT_PRIOR_SHARE = 0.25, 1e-3


class Linearised:
    """The linear Gaussian model of the module's docstring, with one residual for each host.

    `residuals` is r in mag, `noise` is the diagonal of N in mag², and `slope` is k in mag per km/s.
    `at` holds the posterior means of θ, and `names` the parameters that vary. `shares` holds the
    probability of each (kind, host). `v` is v₀ and `mean` the prior's mean, in km/s. `state` is
    what `Posterior.prepare` returns at `at`.
    """

    def __init__(
        self,
        posterior: Posterior,
        draws: Mapping[str, FloatArray],
        chances: Mapping[str, FloatArray],
        v: FloatArray | None = None,
    ) -> None:
        """Expand the posterior about the mean of the `draws` of θ, and the velocities `v`.

        `chances` holds each supernova's probability of being of each kind. `v` is v₀, by default
        the prior's mean.
        """
        self.posterior, data, model = posterior, posterior.data, posterior.model
        self.at = at = {
            parameter.name: float(draws[parameter.name].mean())
            for parameter in posterior.parameters
        }
        self.names = [name for name in at if np.ptp(draws[name])]
        self._draws = np.array([draws[name].ravel() for name in self.names])
        kinds = [chances[name][data.most_precise] for name in model.kinds]
        self.shares = np.array([1 - sum(kinds, np.zeros(len(data.z))), *kinds])
        self.state = self._state(at)
        self.mean = self._mean(self.state)
        # `limits[1]` is each host's highest velocity, at which its true redshift is about zero.
        self.v = np.minimum(self.mean if v is None else v, posterior.limits[1] - _NEAREST)
        self.v[data.calibrated] = 0
        self._v = np.tile(self.v, (posterior.components, 1))
        # k is a central difference of `excess`, the predicted minus the measured modulus. Its step
        # is 5 km/s, or less for a host near its limit, where the modulus diverges.
        step = np.minimum(5, (posterior.limits[1] - self.v) / 50)
        self.slope = np.subtract(
            *(posterior.excess(self.state, self.v + x) for x in (step, -step))
        ) / (2 * step)
        self.residuals, self.noise = self._measured(self.state)

    def _state(self, sampled: Values) -> State:
        """Prepare the posterior at these values of the sampled parameters."""
        return self.posterior.prepare(self.posterior.completed(sampled))

    def _mean(self, state: State) -> FloatArray:
        """Return each host's prior mean velocity, which is zero without a galaxy survey."""
        return np.zeros(len(state.scatter)) if state.mean is None else state.mean

    def _derivatives(self, state: State) -> tuple[FloatArray, FloatArray]:
        """Return ∂ℓ/∂μ and −∂²ℓ/∂μ², each over (kind, host)."""
        below, here, above = (
            self.posterior.log_likelihood(state, self._v, smooth=True, shift=shift)
            for shift in (-_STEP, 0.0, _STEP)
        )
        return (above - below) / (2 * _STEP), (2 * here - above - below) / _STEP**2

    def _gaussian(
        self, state: State, score: FloatArray, information: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return r and N for the Gaussian that has this score and information."""
        data = self.posterior.data
        least = _LEAST_INFORMATION * np.bincount(data.host, data.noise.precision_diagonal)
        noise = 1 / np.where(information > least / 100, information, least)
        return noise * score + self.slope * (self.v - self._mean(state)), noise

    def _measured(self, state: State) -> tuple[FloatArray, FloatArray]:
        """Return r and N, weighting each host's kinds by their probabilities."""
        score, information = (self.shares * self._derivatives(state)).sum(axis=1)
        return self._gaussian(state, score, information)

    def by_kind(self) -> tuple[FloatArray, FloatArray]:
        """Return r and N as if each host's kind were certain, over (kind, host)."""
        return self._gaussian(self.state, *self._derivatives(self.state))

    def variance_between_kinds(self) -> FloatArray:
        """Return the variance of each host's residual that comes from not knowing its kind.

        N averages the kinds' information, as if each host's kind were known. But a host that may
        be an outlier pulls on θ more or less strongly according to its kind. This is the variance
        of r that would vary its pull as much (the missing information of Louis 1982).
        """
        residuals, noise = self.by_kind()
        precision = self.conditional.precision.diagonal()
        predicted = self.residuals - self.conditional.precision.times(self.residuals) / precision
        pulls = (residuals - predicted) / (noise + 1 / precision - self.noise)
        departures = pulls - (self.shares * pulls).sum(axis=0)
        return (self.shares.clip(0) * departures**2).sum(axis=0) / precision**2

    @cached_property
    def velocity_term(self) -> LinearGaussian:
        """The part k C k of T, from the hosts' random motions and the correlated flow."""
        scale, blocks = self.slope * self.state.amplitude, self.posterior.block_modes
        if blocks:
            block_scale = blocks.gathered(self.slope * self.state.block_amplitude)
            block_scale = block_scale[:, None].astype(np.float32)
            blocks = replace(blocks, matrices=blocks.matrices * block_scale)
        flow = self.posterior.flow_modes * scale[:, None]
        # `state.scatter` is the uncorrelated part of each velocity's prior variance.
        return LinearGaussian(self.slope**2 * self.state.scatter, (flow,), blocks)

    @cached_property
    def systematics(self) -> FloatArray:
        """The modes U of the errors that hosts share, in mag, over (host, mode)."""
        if (modes := self.posterior.systematic_modes) is None:
            return np.empty((len(self.v), 0))
        scale = self.posterior.model.find(ErrorScale)
        return (
            modes * scale.factors(self.at, self.posterior.data.most_precise)[:, None]
            if scale
            else modes
        )

    @cached_property
    def conditional(self) -> LinearGaussian:
        """The model of the residuals at a fixed θ, whose covariance is T₀."""
        model = self.velocity_term.with_modes(self.systematics)
        return replace(model, diagonal=self.noise + model.diagonal)

    def displaced(self, name: str) -> tuple[dict[str, float], float]:
        """Return θ with one parameter moved by a tenth of its standard deviation, and that step."""
        step = 0.1 * float(self._draws[self.names.index(name)].std())
        return self.at | {name: self.at[name] + step}, step

    @cached_property
    def jacobian(self) -> FloatArray:
        """The derivatives J of the model by the parameters, over (host, parameter).

        A parameter that changes the errors can give its column a part that is parallel to r. That
        part reflects the noise of these data, and is no response of the model. It is projected out
        of every column. Then Jᵀ T₀⁻¹ r = 0, which also makes the mean θ the best fit.
        """
        jacobian = np.zeros((len(self.v), len(self.names)))
        for column, name in enumerate(self.names):
            at, step = self.displaced(name)
            jacobian[:, column] = (self.residuals - self._measured(self._state(at))[0]) / step
        pulls = self.conditional.precision.times(self.residuals)
        # χ² is floored at its expected value, the number of hosts. Residuals that are much smaller
        # than their errors then remove only a part of that projection.
        chi2 = max(float(pulls @ self.residuals), len(pulls))
        return jacobian - np.outer(self.residuals, pulls @ jacobian) / chi2

    @cached_property
    def _posterior_precision(self) -> FloatArray:
        """The inverse covariance of the draws of θ.

        Fewer than ten draws per parameter cannot measure the correlations. Each variance is then
        raised by 30% at fixed covariances, which weakens the correlations.
        """
        covariance = np.atleast_2d(np.cov(self._draws))
        shrinkage = 0.3 if self._draws.shape[1] < 10 * len(self.names) else 1e-9
        return np.linalg.inv(covariance + shrinkage * np.diag(covariance.diagonal()))

    def prior_modes(self, fixed: Collection[str] = ()) -> FloatArray:
        """Return a square root of Π⁻¹, over (parameter, mode), with some parameters `fixed`.

        Π is the posterior's precision minus Jᵀ T₀⁻¹ J, the information that the residuals give.
        """
        free = [column for column, name in enumerate(self.names) if name not in fixed]
        modes = np.zeros((len(self.names), len(free)))
        if free:
            jacobian = self.jacobian[:, free]
            information = jacobian.T @ self.conditional.precision.times(jacobian)
            # Each eigenvalue is the residuals' share of the precision along its eigenvector.
            values, vectors = eigh(information, self._posterior_precision[np.ix_(free, free)])
            prior_shares = np.where(1 - values > _LEAST_PRIOR_SHARE, 1 - values, _FLAT_PRIOR_SHARE)
            modes[free] = vectors / np.sqrt(prior_shares)
        return modes

    @cached_property
    def parameter_modes(self) -> FloatArray:
        """The modes J Π^(−1/2) that the parameters add to T, over (host, mode)."""
        return self.jacobian @ self.prior_modes()

    @cached_property
    def amplitude_precision(self) -> FloatArray:
        """The posterior precision of the amplitudes of `parameter_modes`, whose prior is unity."""
        modes = self.parameter_modes
        return np.eye(modes.shape[1]) + modes.T @ self.conditional.precision.times(modes)

    @cached_property
    def precision(self) -> Precision:
        """The precision T⁻¹, with θ marginalised."""
        return self.conditional.precision.plus(self.parameter_modes)
