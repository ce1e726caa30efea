"""The calibrated posterior, as the sum of its terms:

    ln P = Σ over hosts ℓ_h(θ, v_h) + ln N(v | 0, (fσ8)² L Lᵀ + D) + ln prior(θ).

This is the code that is sampled. `samplers.generic.target` says what the sampler asks of it.
"""

import numpy as np

from snvel.arrays import FloatArray, IntArray
from snvel.cosmology.distances import SPEED_OF_LIGHT, distance_modulus, peculiar_velocity
from snvel.model.data import Data
from snvel.model.flow import Flow
from snvel.model.systematics import split
from snvel.model.term import Layout, Moduli, Prediction, Term, Values
from snvel.model.terms import all_terms
from snvel.settings import CalibratedSettings


def _lay_out(data: Data, cases: int) -> Layout:
    """A host's case is the kind of its first supernova. Its others take each kind in turn."""
    first = np.unique(data.host, return_index=True)[1]
    others = np.setdiff1d(np.arange(len(data.host)), first)
    supernova = np.r_[first, np.tile(others, cases)]
    kind = np.empty((cases, len(supernova)), int)
    kind[:, : len(first)] = np.arange(cases)[:, None]
    kind[:, len(first) :] = np.repeat(np.arange(cases), len(others))
    return Layout(supernova, data.host[supernova], kind)


class Posterior:
    """Velocities are over (…, case, host). A host's likelihood is the sum over its cases."""

    def __init__(self, data: Data, flow: Flow, settings: CalibratedSettings) -> None:
        self.data, self.flow, self.z_power = data, flow, settings.z_power
        wanted = [term for term in all_terms() if term.wanted(data, settings)]
        self.kinds = [name for term in wanted for name in term.kinds]
        self.cases = 1 + len(self.kinds)
        self.layout = layout = _lay_out(data, self.cases)
        self.terms: list[Term] = [term(data, layout, settings) for term in wanted]
        cosmology, *others = (term.parameters for term in self.terms)
        self.parameters = [*cosmology, *flow.parameters, *(each for own in others for each in own)]
        self.derived = [each for term in self.terms for each in term.derived]
        self.notes = [
            *data.notes,
            *flow.notes,
            *(note for term in self.terms for note in term.notes),
        ]
        if data.noise.dense and settings.outliers:
            self.notes.append(
                "A dense covariance comes with moduli that are already corrected, so outliers are "
                "not modelled among them."
            )
        variance, self.shift_modes, shifted = split(data.noise, data.host)
        self._shifted = (
            None if shifted.all() and len(shifted) == len(data.z) else shifted[layout.supernova]
        )
        self._variance, self._observed = variance[layout.supernova], data.mu[layout.supernova]
        self._stretch = SPEED_OF_LIGHT * (1 + data.z[layout.host])
        self.flow_modes, self.block_modes = flow.factor, flow.blocks
        slowest = peculiar_velocity(data.z, np.full(len(data.z), data.z_limit))
        self.limits = np.array([slowest, SPEED_OF_LIGHT * data.z])  # at the second, z* is zero

    def hosts_of(self, group: str) -> IntArray:
        survey = self.data.magnitudes[2] == self.data.surveys.names.index(group)
        return np.unique(self.data.host[survey])

    def moduli(self, at: Values, w: float) -> Moduli:
        rows = self.data.catalog
        expected = distance_modulus(np.maximum(rows.z, 1e-4), at["omega_m"], at["h0"], w)
        moduli = Moduli(self.data.row_curves, rows.mu.copy(), rows.mu_err**2, expected)
        for term in self.terms:
            term.amend(at, moduli)
        for term in self.terms:
            term.correct(at, moduli)
        return moduli

    def amplitude(self, at: Values) -> float:
        return at["fsigma8"]

    def scatter(self, at: Values) -> FloatArray:
        return self.flow.scatter(at)

    def _predict(
        self, at: Values, v: FloatArray, shift: FloatArray | None, smooth: bool = False
    ) -> Prediction:
        if len(self.layout.host) > v.shape[-1]:
            v = v.take(self.layout.host, axis=-1)
        if shift is not None and self._shifted is not None:
            shift = shift.take(self.layout.host, axis=-1) * self._shifted
        z_true = self._stretch / (SPEED_OF_LIGHT + v) - 1
        prediction = Prediction(v, z_true, self._observed, 0.0, self._variance, 0.0, shift, smooth)
        for term in self.terms:
            term.apply(at, prediction)
        return prediction

    def _columns(self, prediction: Prediction) -> tuple[FloatArray, FloatArray]:
        """Each column's residual, and its ℓ."""
        residual = prediction.observed - prediction.mean
        shifted = residual if prediction.systematics is None else residual - prediction.systematics
        ell = shifted * shifted
        ell *= -0.5 / prediction.variance
        ell += prediction.log_weight - 0.5 * np.log(prediction.variance)
        return residual, ell

    def _siblings(self, ell: FloatArray) -> FloatArray:
        """Of the columns past each host's first supernova: over (…, case, kind, supernova)."""
        return ell[..., len(self.data.z) :].reshape(*ell.shape[:-1], self.cases, -1)

    def log_likelihood(
        self, at: Values, v: FloatArray, shift: FloatArray | None = None, smooth: bool = False
    ) -> FloatArray:
        """ℓ for each host and case, at velocities within their `limits`.

        The Gaussian is the prior of v at the observed redshifts, so no Jacobian belongs here. Even
        a factor 1 + z* would matter: over many hosts it pushes their shared flow, and so H0.
        """
        hosts, prediction = len(self.data.z), self._predict(at, v, shift, smooth)
        ell, z_true = self._columns(prediction)[1], prediction.z_true[..., :hosts]
        total = ell[..., :hosts].copy()
        if self.z_power:
            total += self.z_power * np.log(z_true)
        if ell.shape[-1] > hosts:
            either = np.logaddexp.reduce(self._siblings(ell), axis=-2)
            np.add.at(total, (..., self.layout.host[hosts:][: either.shape[-1]]), either)  # type: ignore[arg-type]
        return total

    def observe(
        self, at: Values, v: FloatArray, shares: FloatArray
    ) -> tuple[dict[str, float], dict[str, FloatArray]]:
        """χ² and −2 ln L of one draw, and each supernova's chance of being of each kind.

        `shares` are the chances of each host's cases, at the velocities `v` of those.
        """
        prediction, layout, data = self._predict(at, v, None), self.layout, self.data
        residual, ell = self._columns(prediction)
        derived = {name: value for term in self.terms for name, value in term.derive(at).items()}
        chances = shares
        if ell.shape[-1] > shares.shape[-1]:
            siblings = self._siblings(ell)
            odds = np.exp(siblings - np.logaddexp.reduce(siblings, axis=-2, keepdims=True))
            hosts = layout.host[shares.shape[-1] :]
            chances = np.hstack([shares, shares[:, hosts] * odds.reshape(self.cases, -1)])
        squares, chi2 = residual**2 / prediction.variance, data.within
        rest = -np.vdot(chances, 2 * ell + squares)
        if data.noise.dense:  # whose variances are scaled, if at all, with its systematics
            pulls = (chances * residual * np.sqrt(self._variance / prediction.variance)).sum(axis=0)
            whole = np.bincount(layout.supernova, pulls).astype(float)
            chi2 += data.noise.chi2(whole * data.in_matrix)
        chi2 += float(np.vdot(chances, squares * ~data.in_matrix[layout.supernova]))
        totals = derived | {"chi2": chi2, "deviance": chi2 + rest}
        return totals, {
            name: np.bincount(
                layout.supernova, (chances * (layout.kind == kind)).sum(axis=0)
            ).astype(float)
            for kind, name in enumerate(self.kinds, 1)
        }
