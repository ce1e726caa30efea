"""The sign of a magnitude limit: a survey's farthest supernovae are the bluest and brightest."""

import numpy as np
from scipy.special import ndtri

from snvel.arrays import FloatArray
from snvel.model.data import Data

_FEWEST = 30
_FAR = (0.1, 0.3)  # shares of a survey
_CHANCE = 1e-3  # of a false alarm, in the whole catalogue


def _drift(z: FloatArray, residuals: FloatArray) -> tuple[float, float]:
    """By how many σ the farthest are brighter than the rest, in a rank test; and by how much."""
    residuals, count = residuals[np.argsort(-z)], len(z)
    ranks = np.argsort(np.argsort(residuals)) - (count - 1) / 2
    return max(
        (
            -ranks[:far].sum() / np.sqrt(far * (count - far) * (count + 1) / 12),
            float(np.median(residuals[far:]) - np.median(residuals[:far])),
        )
        for far in (max(int(share * count), 5) for share in _FAR)
    )


def drift_warnings(data: Data, expected: FloatArray) -> list[str]:
    """From the magnitudes as observed, in which colours, stretches and residuals all add up."""
    surveys, z, residuals, found = data.surveys, data.catalog.z, data.row_magnitudes - expected, []
    for number, name in enumerate(surveys.names):
        mixed = number == len(surveys.names) - 1 > 0 and len(surveys.pooled) > 1
        if (rows := surveys.of_row == number).sum() < _FEWEST or mixed:
            continue
        sigma, size = _drift(z[rows], residuals[rows])
        if sigma > -ndtri(_CHANCE / len(_FAR) / len(surveys.names)):
            where = f" in survey {name}" * (len(surveys.names) > 1)
            found.append(f"{size:.2f} mag{where} ({sigma:.0f}σ)")
    warning = (
        "The magnitudes drift with redshift, as under a magnitude limit: the farthest supernovae "
        f"are bluer or brighter than the rest, by {', '.join(found)}. That biases H0 and Ω_m. "
        "Unless they are bias-corrected already, set selection=true."
    )
    return [warning] * bool(found)
