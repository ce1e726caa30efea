"""A fit's rows against its own mean cosmology."""

import numpy as np
import pandas as pd

from snvel.cosmology.distances import distance_modulus
from snvel.fits.result import Fit


def hubble_residuals(fit: Fit) -> pd.DataFrame:
    """The fitted rows with z_obs > 0, and the modulus that the Hubble flow alone would give."""
    rows = fit.velocities.dropna(subset="v")
    rows = rows.loc[rows["z_obs"] > 0, ["name", "z_obs", "mu", "mu_err"]]
    omega_m, h0 = (fit.summary["parameters"][name]["mean"] for name in ("omega_m", "h0"))
    w = (
        fit.summary["parameters"]
        .get("w", {})
        .get("mean", fit.summary["provenance"]["settings"]["w"])
    )
    model = distance_modulus(np.asarray(rows["z_obs"]), omega_m, h0, w)
    return rows.assign(model=model, residual=rows["mu"] - model)
