"""The calibrated posterior. Its parameters are Ω_m, H0, fσ8, σ_nl and each host's velocity."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snvel.arrays import FloatArray
from snvel.cosmology.distances import (
    SPEED_OF_LIGHT,
    distance_modulus,
    doppler_term,
    true_redshift,
)
from snvel.infer.calibrated.data import HostData
from snvel.infer.calibrated.prior import VelocityPrior
from snvel.infer.hubble_law import HubbleLaw, hubble_law, moduli_and_slopes
from snvel.infer.noise import Noise
from snvel.settings import CalibratedSettings

NAMES = ("omega_m", "h0", "fsigma8", "sigma_nl")
_REACH = 0.1  # of z* beyond the highest observed redshift, in units of 1 + z: v = −30,000 km/s


@dataclass(frozen=True)
class CalibratedPosterior:
    """`shared` always holds the four `NAMES`, with the H0 that the moduli imply as given."""

    data: HostData
    prior: VelocityPrior
    settings: CalibratedSettings

    @cached_property
    def bounds(self) -> FloatArray:
        """Lower and upper, of each name."""
        return np.array([getattr(self.settings, f"{name}_prior") for name in NAMES]).T

    @property
    def free(self) -> list[int]:
        """The names that are sampled: fσ8 only if some host has a position."""
        return [0, 1, 2, 3] if self.prior.factor.size else [0, 1, 3]

    @cached_property
    def z_limit(self) -> float:
        return self.data.z.max() + _REACH * (1 + self.data.z.max())

    @cached_property
    def law(self) -> HubbleLaw:
        return hubble_law(self.z_limit, self.settings.w, self.data.doppler)

    @cached_property
    def _mu(self) -> FloatArray:
        """1 + v/c = (1 + z_obs)/(1 + z*): the law takes the denominator, and this the numerator."""
        return self.data.mu - self.data.doppler * doppler_term(SPEED_OF_LIGHT * self.data.z)

    def scatter(self, shared: FloatArray) -> FloatArray:
        """The part of each velocity's prior variance that it shares with no other, in (km/s)²."""
        return shared[3] ** 2 + shared[2] ** 2 * self.prior.remainder + self.data.redshift_variance

    def residuals(self, shared: FloatArray, z_true: FloatArray) -> tuple[FloatArray, FloatArray]:
        """μ less the model, and its derivative by v."""
        moduli, slopes = moduli_and_slopes(self.law, shared[0], shared[1], z_true)
        return self._mu - moduli, slopes * (1 + z_true) ** 2 / (SPEED_OF_LIGHT * (1 + self.data.z))

    def chi_squared(self, shared: FloatArray, v: FloatArray) -> float:
        """Of all the rows."""
        residuals = self.residuals(shared, true_redshift(self.data.z, v))[0]
        return float(residuals @ self.data.noise.solve(residuals)) + self.data.within

    def log_likelihood(self, shared: FloatArray, v: FloatArray) -> tuple[float, FloatArray]:
        """All of ln P but the Gaussian prior on v; and its gradient by v."""
        z_true = true_redshift(self.data.z, v)
        if not (z_true.min() > 0 and z_true.max() < self.z_limit):
            return -np.inf, v
        residuals, slopes = self.residuals(shared, z_true)
        pulls = self.data.noise.solve(residuals)
        value = -0.5 * residuals @ pulls + np.log1p(z_true).sum()
        by_log_stretch: FloatArray | float = 1.0
        if power := self.settings.z_power:
            value += power * np.log(z_true).sum()
            by_log_stretch = 1 + power * (1 + z_true) / z_true
        return float(value), -pulls * slopes - by_log_stretch / (SPEED_OF_LIGHT + v)

    def log_density(self, shared: FloatArray, v: FloatArray) -> float:
        """ln P in plain NumPy, within the priors' bounds: the definition.

        A flat prior on z* and a Gaussian one on v give v the density N(v) (1 + z*): one factor
        1/(1 + z*) from dv/dz_obs, and two of (1 + z*) from dz*/dv.
        """
        data, z_true = self.data, true_redshift(self.data.z, v)
        if z_true.min() <= 0:
            return -np.inf
        model = distance_modulus(z_true, shared[0], shared[1], self.settings.w)
        residuals = data.mu - model - data.doppler * doppler_term(v)
        coherent = shared[2] * self.prior.factor.astype(float)
        prior = Noise(coherent @ coherent.T).plus(self.scatter(shared))
        chi2 = residuals @ data.noise.solve(residuals) + v @ prior.solve(v) + prior.log_determinant
        return float(-chi2 / 2 + (np.log1p(z_true) + self.settings.z_power * np.log(z_true)).sum())
