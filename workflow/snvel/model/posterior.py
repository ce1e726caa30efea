"""The calibrated posterior:

    ln P = Σ over hosts ℓ_h(θ, v_h) + ln N(v | mean(θ), (fσ8)² L Lᵀ + D)
           + Σ over probes ln L(θ) + ln prior(θ).

This is the code that is sampled. `samplers.generic.target` says what the sampler asks of it.
"""

import numpy as np
from scipy.sparse import csr_array

from snvel.arrays import FloatArray, IntArray
from snvel.cosmology.kinematics import SPEED_OF_LIGHT, peculiar_velocity
from snvel.model.factor import Factor, Moduli, Prediction, Values, amplitude
from snvel.model.flow import Flow
from snvel.model.indicators.calibrators import Calibrators
from snvel.model.model import Model
from snvel.model.probes.growth import Growth
from snvel.model.systematics import split


class Posterior:
    """Velocities are over (…, component, host). A host's likelihood sums over its components."""

    def __init__(self, model: Model, flow: Flow) -> None:
        self.model, self.data, self.flow = model, (data := model.data), flow
        self.slots, self.components = (slots := model.slots), model.components
        cosmology, *others = (factor.parameters for factor in model.factors)
        self.declared = [*cosmology, *flow.parameters, *(each for own in others for each in own)]
        implied, own = [*model.implied, *flow.implied], [flow] if flow.implied else []
        self.parameters = [each for each in self.declared if each.name not in implied]
        self._implied = [each for each in self.declared if each.name in implied]
        self.derived = [each for factor in model.factors for each in factor.derived]
        self._probes = model.defining("log_likelihood")
        self._priors: list[Factor | Flow] = [*model.defining("log_prior"), *own]
        self._implying: list[Factor | Flow] = [*model.defining("imply"), *own]
        self._last: tuple[Values, Values] = ({}, {})
        self._grouped = {each.name for each in self.parameters if each.group}
        variance, self.systematic_modes, in_matrix = split(data.noise, data.host, data.systematics)
        everywhere = in_matrix.all() and len(in_matrix) == len(data.z)
        self._in_matrix = None if everywhere else in_matrix[slots.supernova]
        self._variance, self._observed = variance[slots.supernova], data.mu[slots.supernova]
        self._stretch = SPEED_OF_LIGHT * (1 + data.z[slots.host])
        self.flow_modes, self.block_modes = flow.factor, flow.blocks
        slowest = peculiar_velocity(data.z, np.full(len(data.z), data.z_limit))
        self.limits = np.array([slowest, SPEED_OF_LIGHT * data.z])  # at the second, z* is zero
        later = slots.host[len(data.z) : len(data.host)]
        ones = (np.ones(len(later)), (later, np.arange(len(later))))
        self._of_siblings = csr_array(ones, shape=(len(data.z), len(later)))  # sums them by host
        self.ladder = model.find(Calibrators)
        if self.ladder:  # whose hosts' z* is then some constant
            self.flow_modes = np.hstack([flow.factor, self.ladder.modes])
            self.limits[:, self.ladder.hosts] = [[-SPEED_OF_LIGHT / 3], [SPEED_OF_LIGHT / 3]]
            self._stretch[self.ladder.slots] = 1.01 * SPEED_OF_LIGHT
            self._moving = 1.0 * flow.moving[slots.host]
        # The prior is that of v over `Growth.ratio`, which is what the sampler then moves.
        self.growth = model.find(Growth)
        if self.growth:
            self.limits[1] /= 1 + 2 * self.growth.z

    def completed(self, at: Values) -> Values:
        """With what the factors imply."""
        if not self._implying:
            return at
        if at != self._last[0]:
            whole = dict(at)
            for factor in self._implying:
                whole |= factor.imply(whole)
            self._last = (dict(at), whole)
        return self._last[1]

    def hosts_of(self, group: str) -> IntArray:
        survey = self.data.magnitudes[2] == self.data.surveys.names.index(group)
        return np.unique(self.data.host[survey])

    def moduli(self, at: Values) -> Moduli:
        rows = self.data.catalog
        expected = self.model.fiducial.at(at).distance_modulus(np.maximum(rows.z, 1e-4))
        moduli = Moduli(self.data.row_curves, rows.mu.copy(), rows.mu_err**2, expected)
        for factor in self.model.factors:
            factor.amend(at, moduli)
        for factor in self.model.factors:
            factor.correct(at, moduli)
        return moduli

    def amplitude(self, at: Values) -> float:
        return amplitude(self.completed(at))

    def mean(self, at: Values) -> FloatArray | None:
        return self.flow.mean(self.completed(at))

    def scatter(self, at: Values) -> FloatArray:
        at = self.completed(at)
        scatter = self.flow.scatter(at, self.growth.ratio(at) if self.growth else 1)
        return scatter + amplitude(at) ** 2 * self.ladder.variance if self.ladder else scatter

    def velocities(self, at: Values, v: FloatArray) -> FloatArray:
        at = self.completed(at)
        v = v * (self.growth.ratio(at) if self.growth else 1)
        if self.ladder:
            v[self.ladder.hosts] = self.ladder.velocities(at, v)
        return v

    def _log_probes(self, whole: Values) -> float:
        if not self._probes:
            return 0.0
        shared = {name: value for name, value in whole.items() if name not in self._grouped}
        return sum(probe.log_likelihood(shared) for probe in self._probes)

    def log_probes(self, at: Values) -> float:
        """With the priors that are not those of single sampled parameters."""
        at = self.completed(at)
        total = sum(factor.log_prior(at) for factor in self._priors)
        for each in self._implied:
            if not each.bounds[0] < at[each.name] < each.bounds[1]:
                return -np.inf
            total += each.prior(at[each.name]) if each.prior else 0
        return total + self._log_probes(at) if total > -np.inf else -np.inf

    def _predict(
        self,
        at: Values,
        v: FloatArray,
        systematics: FloatArray | None,
        smooth: bool = False,
        shift: FloatArray | float | None = None,
    ) -> Prediction:
        at = self.completed(at)
        if self.growth:
            v = v * self.growth.ratio(at)
        if len(self.slots.host) > v.shape[-1]:
            v = v.take(self.slots.host, axis=-1)
        if systematics is not None and self._in_matrix is not None:
            systematics = systematics.take(self.slots.host, axis=-1) * self._in_matrix
        z_true = self._stretch / (SPEED_OF_LIGHT + (v * self._moving if self.ladder else v)) - 1
        if isinstance(shift, np.ndarray):
            shift = shift.take(self.slots.host, axis=-1)
        observed = self._observed if shift is None else self._observed - shift
        prediction = Prediction(v, z_true, observed, 0.0, self._variance, 0.0, systematics, smooth)
        for step in self.model.steps:
            step.apply(at, prediction)
        return prediction

    def excess(self, at: Values, v: FloatArray) -> FloatArray:
        """Each host's predicted modulus, less its first supernova's. `v` is over the hosts."""
        return self._predict(at, v[None], None).excess(np.arange(len(v)))[0]

    def _gaussians(self, prediction: Prediction) -> tuple[FloatArray, FloatArray]:
        """Each slot's residual, and its ℓ."""
        residual = prediction.observed - prediction.mean
        own = residual if prediction.systematics is None else residual - prediction.systematics
        ell = own * own
        ell *= -0.5 / prediction.variance
        ell += prediction.log_weight - 0.5 * np.log(prediction.variance)
        return residual, ell

    def _siblings(self, ell: FloatArray) -> FloatArray:
        """Of the slots past each host's first supernova: over (…, component, kind, supernova)."""
        return ell[..., len(self.data.z) :].reshape(*ell.shape[:-1], self.components, -1)

    def log_likelihood(
        self,
        at: Values,
        v: FloatArray,
        systematics: FloatArray | None = None,
        smooth: bool = False,
        shift: FloatArray | float | None = None,
    ) -> FloatArray:
        """ℓ for each host and component, at velocities within their `limits`. A `shift` adds to
        the hosts' true moduli.

        The Gaussian is the prior of v at the observed redshifts, so no Jacobian belongs here. Even
        a factor 1 + z* would matter: over many hosts it pushes their shared flow, and so H0.
        """
        hosts, prediction = len(self.data.z), self._predict(at, v, systematics, smooth, shift)
        ell = self._gaussians(prediction)[1]
        total = ell[..., :hosts].copy()
        if power := self.model.settings.z_power:
            total += power * np.log(prediction.z_true[..., :hosts])
        if ell.shape[-1] > hosts:
            either = np.logaddexp.reduce(self._siblings(ell), axis=-2)
            sums = self._of_siblings @ either.reshape(-1, either.shape[-1]).T
            total += sums.T.reshape(total.shape)
        return total

    def observe(
        self, at: Values, v: FloatArray, shares: FloatArray, systematics: FloatArray | None = None
    ) -> tuple[dict[str, float], dict[str, FloatArray]]:
        """χ² and −2 ln L of one draw, and each supernova's chance of being of each kind.

        `shares` are the chances of each host's components, at the velocities `v` of those.
        """
        prediction, slots, data = self._predict(at, v, systematics), self.slots, self.data
        residual, ell = self._gaussians(prediction)
        at = self.completed(at)
        derived = {
            each.name: at[each.name] for each in self._implied + self.derived if each.name in at
        }
        derived |= {name: x for each in self.model.factors for name, x in each.derive(at).items()}
        chances = shares
        if ell.shape[-1] > shares.shape[-1]:
            siblings = self._siblings(ell)
            odds = np.exp(siblings - np.logaddexp.reduce(siblings, axis=-2, keepdims=True))
            hosts = slots.host[shares.shape[-1] :]
            chances = np.hstack([shares, shares[:, hosts] * odds.reshape(self.components, -1)])
        own = residual if prediction.systematics is None else residual - prediction.systematics
        squares, chi2 = own**2 / prediction.variance, data.within
        rest = -np.vdot(chances, 2 * ell + squares) - 2 * self._log_probes(at)
        if data.noise.dense:  # whose variances are scaled, if at all, with its systematics
            misses = chances * residual * np.sqrt(self._variance / prediction.variance)
            whole = np.bincount(slots.supernova, misses.sum(axis=0)).astype(float)
            chi2 += data.noise.chi2(whole * data.in_matrix)
        chi2 += float(np.vdot(chances, squares * ~data.in_matrix[slots.supernova]))
        by_kind = {
            name: np.bincount(slots.supernova, (chances * (self.model.kind_of == n)).sum(axis=0))
            for n, name in enumerate(self.model.kinds, 1)
        }
        totals = derived | {"chi2": chi2, "deviance": chi2 + rest}
        return totals, {name: chance.astype(float) for name, chance in by_kind.items()}
