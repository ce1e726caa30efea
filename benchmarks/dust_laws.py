"""dust_laws.py: the bias of the zero point that the dust model has, for several laws of R_V.

So many supernovae leave no noise. Their distances are known, so there is no flow to sample, and the
model's own likelihood is maximised.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import stats

import snvel
from snvel.arrays import FloatArray
from snvel.cosmology.background import Background
from snvel.model.data import reduce
from snvel.model.factor import Prediction
from snvel.model.model import Model
from snvel.seeds import stream
from snvel.settings import calibrated_settings, reading_settings
from snvel.simulate.description import Dust

SETTINGS, DUST = calibrated_settings(selection=True, dust=True), Dust()
COUNT, LIMIT, ERRORS = 150_000, 17.7, {"mB": 0.03, "x1": 0.2, "c": 0.025}
Law = Callable[[FloatArray, float], stats.rv_continuous]  # from a mean and a spread
LAWS: dict[str, Law] = {
    "Gaussian": stats.norm,
    "uniform": lambda mean, sd: stats.uniform(mean - 3**0.5 * sd, 12**0.5 * sd),
    "gamma": lambda mean, sd: stats.gamma((mean / sd) ** 2, scale=sd**2 / mean),
    "log-normal": lambda mean, sd: stats.lognorm(
        np.log1p((sd / mean) ** 2) ** 0.5, scale=mean / np.hypot(1, sd / mean)
    ),
}


def mock(law: Law) -> snvel.Catalog:
    """With 2% of outliers, and M where a regression on all the true colours has it."""
    rng = stream(0, "dust laws")
    z, high = rng.uniform(0.02**3, 0.06**3, COUNT) ** (1 / 3), rng.random(COUNT) < 0.55
    x1, own = rng.normal(0, 1, COUNT), rng.normal(*DUST.intrinsic_colour, COUNT)
    reddening = rng.exponential(np.take(DUST.reddening, high))
    r_v = law(np.take(DUST.r_v, high), DUST.r_v_sd).ppf(rng.random(COUNT))
    c, dimming = own + reddening, DUST.beta_intrinsic * own + (r_v + 1) * reddening
    dimming -= np.linalg.lstsq(np.c_[c, high, ~high], dimming, rcond=None)[0][1:].mean()
    m = Background.of(SETTINGS.cosmology).distance_modulus(z) - 0.14 * x1 + dimming
    m += reading_settings().absolute_magnitude + rng.normal(0, 0.07, COUNT)
    m += (rng.random(COUNT) < 0.02) * rng.normal(0.7, 0.6, COUNT)
    table = pd.DataFrame({"z": z, "mB": m, "x1": x1, "c": c, "host_mass": 9 + 2 * high})
    for name, error in ERRORS.items():
        table[name] += rng.normal(0, error, COUNT)
        table[f"{name}_err"] = error
    return snvel.Catalog.from_frame(table[table["mB"] + rng.normal(0, 0.2, COUNT) < LIMIT])


def best_fit(model: Model) -> tuple[dict[str, float], dict[str, float]]:
    """And its errors, by Fisher scoring."""
    data, held = model.data, {"omega_m": SETTINGS.cosmology.omega_m, "m_offset": 0}
    free = [p for factor in model.factors for p in factor.parameters if p.name not in held]
    names, (low, high) = [p.name for p in free], np.transpose([p.bounds for p in free])
    z, variance = data.z[None], 1 / data.noise.precision_diagonal

    def log_likelihoods(x: FloatArray) -> FloatArray:
        found = Prediction(0 * z, z, data.mu, 0.0, variance, 0.0, None)
        for step in model.steps:
            step.apply(held | dict(zip(names, x.tolist(), strict=True)), found)
        density = stats.norm.logpdf(found.observed, found.mean, np.sqrt(found.variance))
        return np.logaddexp.reduce(found.log_weight + density)

    x, gain = np.array([p.first for p in free]), np.inf
    while gain > 0.02:
        here = log_likelihoods(x)
        scores = np.array([log_likelihoods(x + e) - here for e in 1e-6 * np.eye(len(x))]) / 1e-6
        covariance = np.linalg.inv(scores @ scores.T + np.diag(4 / (high - low) ** 2))
        move = covariance @ scores.sum(axis=1)
        tried = [np.clip(x + share * move, low + 1e-4, high - 1e-4) for share in (1, 0.3, 0.1, 0)]
        gains = [log_likelihoods(each).sum() - here.sum() for each in tried]
        x, gain = tried[np.argmax(gains)], max(gains)
    errors = np.sqrt(covariance.diagonal())
    return dict(zip(names, x, strict=True)), dict(zip(names, errors, strict=True))


def main() -> None:
    print("| R_V | supernovae | M, less the truth |")
    for name, law in LAWS.items():
        model = Model(reduce(mock(law), SETTINGS, ()), SETTINGS)
        at, errors = best_fit(model)
        bias, error = 5 * np.log10(SETTINGS.cosmology.h0 / at["h0"]), 2.17 * errors["h0"] / at["h0"]
        print(f"| {name} | {len(model.data.z)} | {bias:+.4f} ± {error:.4f} |", flush=True)


if __name__ == "__main__":
    main()
