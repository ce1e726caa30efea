"""The distance modulus at the true redshift in flat wCDM, with the host's Doppler term."""

import numpy as np

from snvel import parameters
from snvel.cosmology.distances import SPEED_OF_LIGHT, doppler_term
from snvel.cosmology.hubble_law import curve_of, hubble_law, moduli_along
from snvel.model.data import Data
from snvel.model.guess import first_guess
from snvel.model.term import Layout, Prediction, Term, Values
from snvel.parameters import Normal, Parameter
from snvel.settings import CalibratedSettings, unchosen

DISTANT = 0.15  # a sample with no supernova beyond this redshift says little of Ω_m


class HubbleFlow(Term):
    order = 0

    def __init__(self, data: Data, layout: Layout, settings: CalibratedSettings) -> None:
        omega_m, h0, _ = first_guess(data, settings)
        prior, width = None, settings.nearby_omega_m_err
        if width and unchosen(settings, "omega_m_prior") and data.z.max() < DISTANT:
            prior = Normal(omega_m := settings.cosmology.omega_m, width)
            self.notes = (
                f"No supernova lies beyond z = {DISTANT:g}, so the data say little of Ω_m. It is "
                f"given the prior {omega_m:g} ± {width:g}; omega_m_prior replaces that.",
            )
        self.parameters = (
            parameters.omega_m(settings.omega_m_prior, prior=prior, start=omega_m, curved=True),
            parameters.h0(settings.h0_prior, start=h0),
        )
        if settings.w_prior:
            self.parameters += (
                Parameter("w", settings.w_prior, label="w", start=settings.w, curved=True),
            )
        doppler = bool(
            2 * data.doppler.sum() > len(data.mu)
        )  # as most have it; the rest are mended
        self.odd = (
            None
            if (data.doppler == doppler).all()
            else 1.0 * data.doppler[layout.supernova] - doppler
        )
        self.w, self.law = settings.w, hubble_law(data.z_limit, settings.w, doppler)
        # 1 + v/c = (1 + z_obs)/(1 + z*): the law takes the denominator, and this the numerator.
        self.numerator = doppler * doppler_term(SPEED_OF_LIGHT * data.z[layout.host])
        self.last: tuple[tuple[float, ...], np.ndarray] = ((), np.empty(0))

    def apply(self, at: Values, prediction: Prediction) -> None:
        cosmology = (at["omega_m"], at["h0"], at.get("w", self.w))
        known, curve = self.last
        if cosmology != known:
            law = self.law if cosmology[2] == self.w else self.law.with_w(cosmology[2])
            scale, offset, powers = curve_of(law, *cosmology[:2])
            self.last = (cosmology, curve := np.array([*powers, scale, offset]))
        z = prediction.z_true
        prediction.mean = moduli_along(curve, z.ravel()).reshape(z.shape)
        prediction.observed = prediction.observed - self.numerator
        if self.odd is not None:
            prediction.mean += self.odd * doppler_term(prediction.v)
