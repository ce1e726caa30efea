"""The posterior of the `calibrated` analysis:

    ln P = Σ over hosts ℓ_h(θ, x_h, s_h) + ln N(x | θ) + ln N(s)
           + Σ over probes ln L(θ) + ln prior(θ).

θ are the parameters. Each host's latent variable x sets its true distance, and for most hosts it is
the peculiar velocity. s are the errors that measurements share. A host's ℓ is the sum over its
indicators. `samplers.generic.target` says what the sampler asks of this class.

A "kind" is a population that a measurement may belong to, such as the outliers. A host's
"components" are the kinds of its most precise measurement (see `model.terms`).
"""

from typing import Any, NamedTuple

import numpy as np

from snvel.arrays import FloatArray, IntArray
from snvel.model.factor import Values
from snvel.model.flow import Flow
from snvel.model.indicator import HostLikelihood, Indicator
from snvel.model.latent.block import BlockState, amplitude
from snvel.model.latent.hosts import LatentHosts
from snvel.model.model import Model
from snvel.model.residuals import Residuals
from snvel.model.terms import TrueHosts


class State(NamedTuple):
    """Everything in the posterior that depends only on the parameters, at one θ."""

    theta: Values
    amplitude: float  # the factor on the modes of the latent variables' prior
    block_amplitude: float  # the factor on its modes that are confined to neighbouring hosts
    mean: FloatArray | None  # the mean of that prior, or None if it is zero
    scatter: FloatArray  # the independent part of its variance
    blocks: list[BlockState]
    likelihoods: dict[HostLikelihood, Any]  # the state of each


class Posterior:
    """The posterior of a model and its flow. No method changes it."""

    def __init__(self, model: Model, flow: Flow) -> None:
        self.model, self.data, self.flow = model, model.data, flow
        self.latent = LatentHosts(model, flow)
        self.components = 1 + len(model.kinds)
        self.flow_modes, self.block_modes = self.latent.modes, self.latent.block_modes
        self.limits = self.latent.limits
        self.systematic_modes = model.systematics.modes
        self._likelihoods = model.find_all(HostLikelihood)
        self._indicators = model.find_all(Indicator)

        # The blocks come last, since they may imply a parameter from what the factors imply.
        self._factors = [*model.factors, *self.latent.blocks]
        in_order = sorted(self._factors, key=lambda factor: factor.stage)
        self.declared = [parameter for factor in in_order for parameter in factor.parameters]
        self.derived = [parameter for factor in in_order for parameter in factor.derived]
        implied = {name for factor in self._factors for name in factor.implied}
        self._implied = [parameter for parameter in self.declared if parameter.name in implied]
        self.parameters = [
            parameter for parameter in self.declared if parameter.name not in implied
        ]
        self._of_one_survey = {parameter.name for parameter in self.parameters if parameter.group}

    def hosts_of(self, group: str) -> IntArray:
        """Return the hosts that have a measurement in the survey named `group`."""
        survey = self.data.magnitudes.survey == self.data.surveys.names.index(group)
        return np.unique(self.data.host[survey])

    def completed(self, sampled: Values) -> Values:
        """Return θ: the values of the sampled parameters, with those that they imply."""
        theta = dict(sampled)
        for factor in self._factors:
            theta |= factor.imply(theta)
        return theta

    def _probe_likelihood(self, theta: Values) -> float:
        """Return the log-likelihood of the probes: data such as BAO, which depend on θ alone.

        The sampler moves a survey's own parameters without calling this, so they are withheld.
        """
        shared = {name: theta[name] for name in theta.keys() - self._of_one_survey}
        return sum(factor.log_probe(shared) for factor in self._factors)

    def log_probes(self, theta: Values) -> float:
        """Return the probes' log-likelihood, plus the log priors that no one parameter carries.

        Those are the priors that tie several parameters together, and those of implied parameters.
        """
        total = sum(factor.log_prior(theta) for factor in self._factors)
        for parameter in self._implied:
            if not parameter.bounds[0] < theta[parameter.name] < parameter.bounds[1]:
                return -np.inf
            total += parameter.prior(theta[parameter.name]) if parameter.prior else 0
        return total + self._probe_likelihood(theta) if total > -np.inf else -np.inf

    def prepare(self, theta: Values) -> State:
        """Do all the work that depends only on `theta`, which must be `completed`."""
        blocks = self.latent.prepare(theta)
        means = [block.mean for block in blocks if block.mean is not None]
        return State(
            theta=theta,
            amplitude=amplitude(theta),
            block_amplitude=self.flow.block_amplitude(theta),
            mean=np.sum(means, axis=0) if means else None,
            scatter=sum((block.scatter for block in blocks[1:]), blocks[0].scatter),
            blocks=blocks,
            likelihoods={factor: factor.prepare(theta) for factor in self._likelihoods},
        )

    def true_hosts(
        self, state: State, latent: FloatArray, systematics: FloatArray | None = None
    ) -> TrueHosts:
        """Return the hosts' true distances and velocities, for these latent variables."""
        return self.latent.truth(state.blocks, latent)._replace(systematics=systematics)

    def velocities(self, state: State, latent: FloatArray) -> FloatArray:
        """Return the hosts' peculiar velocities in km/s, for one draw of the latent variables."""
        return self.latent.velocities(state.blocks, latent)

    def log_likelihood(
        self,
        state: State,
        latent: FloatArray,
        systematics: FloatArray | None = None,
        smooth: bool = False,
        shift: FloatArray | float | None = None,
    ) -> FloatArray:
        """Return the log-likelihood ℓ of each host and each component of its mixture.

        The sampler's Gaussian prior on v already describes hosts at their observed redshifts, so ℓ
        has no Jacobian from v to the true redshift z*. Even a factor 1 + z* would matter: over many
        hosts it pushes their shared flow, and so H0. The setting `z_power`, normally 0, adds a
        prior ∝ z* to that power for those who want one.

        Parameters
        ----------
        state
            The result of `prepare`.
        latent
            The latent variables, over (…, component, host). They must lie within `limits`.
        systematics
            The shared error of each host's moduli, in mag.
        smooth
            Whether to smooth over kinks and wiggles, for a likelihood that only shapes proposals.
        shift
            An amount to add to the hosts' true moduli, in mag.

        Returns
        -------
        FloatArray
            ℓ, over (…, component, host).
        """
        hosts = self.true_hosts(state, latent, systematics)._replace(smooth=smooth)
        if shift is not None:
            hosts = hosts._replace(modulus=hosts.modulus + shift)
        terms = [factor.by_host(prepared, hosts) for factor, prepared in state.likelihoods.items()]
        if power := self.model.settings.z_power:
            terms.append(power * np.log(hosts.z))
        return sum(terms[1:], terms[0])

    def excess(self, state: State, latent: FloatArray) -> FloatArray:
        """Return each host's predicted modulus minus its most precise measured one, in mag.

        `latent` has one value for each host, and the measurements are taken to be ordinary.
        """
        hosts = self.true_hosts(state, latent[None])
        excess = np.empty(len(latent))
        for indicator in self._indicators:
            prepared, terms = state.likelihoods[indicator], indicator.terms
            difference = indicator.predicted(prepared, terms.truth(hosts)) - prepared.modulus
            excess[terms.host[: terms.leading]] = difference[0, : terms.leading]
        return excess

    def observe(
        self,
        state: State,
        latent: FloatArray,
        shares: FloatArray,
        systematics: FloatArray | None = None,
    ) -> tuple[dict[str, float], dict[str, FloatArray]]:
        """Return one draw's scalars, and each measurement's probability of being of each kind.

        The scalars are the parameters, the derived ones, χ² and the deviance −2 ln L. `shares` are
        the probabilities of each host's components, and `latent` the values of those components.
        """
        theta, hosts = state.theta, self.true_hosts(state, latent, systematics)
        names = [parameter.name for parameter in (*self.declared, *self.derived)]
        scalars = {name: theta[name] for name in names if name in theta}
        for factor in self._factors:
            scalars |= factor.derive(theta)
        residuals = Residuals.of(self.data, state.likelihoods, hosts, shares)
        scalars["chi2"] = residuals.chi2
        scalars["deviance"] = residuals.deviance - 2 * self._probe_likelihood(theta)
        return scalars, dict(zip(self.model.kinds, residuals.kinds[1:], strict=True))
