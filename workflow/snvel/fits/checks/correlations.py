"""A check that the measured velocities, less the prior's mean, correlate as the model predicts.

The statistic that is shown is ψ1 of Górski et al. (1989), in bins of separation. A few long waves
dominate ψ1, so the test instead uses the residuals times T⁻¹, which weights every mode by its
information. It correlates them by separation, to detect a flow, and by angle, to detect a
calibration error. The null distributions come from draws of the linearised model.

The linearised model and its notation are defined in `fits.linearised`. T is the residuals'
covariance, taken here at fixed parameters, and `pulls` are the residuals times T⁻¹.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from snvel.arrays import BoolArray, FloatArray, IntArray
from snvel.cosmology.velocity_covariance import Sightlines
from snvel.fits.linearised import Linearised
from snvel.numerics.blocks import neighbourhoods
from snvel.seeds import stream

NEAR = (0.003, 0.12)  # the redshifts of the hosts that are used
_EDGES = np.array([0, 12, 24, 40, 60, 90, 130, 190, 280.0])  # Mpc
_NON_LINEAR = 24.0  # Mpc; the damping only mimics closer pairs, so they are shown and not tested
_ANGLES = np.radians([0, 8, 16, 30, 45, 65, 90, 120, 150, 181])
_FEWEST_HOSTS, _FEWEST_PAIRS = 20, 10  # the hosts that the check needs; the pairs that a bin needs
_MOST_CELLS = 1500  # beyond this many hosts, neighbours are merged into cells
_DRAWS, _CHANCE = 400, 0.01  # the simulated data sets; the probability of a false alarm
# Real velocities have heavier tails than the draws: on N-body surveys the mean square pull is about
# 1.2, and the variance of a sum over pairs goes as its square.
_LEEWAY = 1.2**2
# This share of each bin's variance is added to it. The sum over all bins is nearly fixed by the
# pairs that are left out, and would otherwise test those pairs.
_FLOOR = 0.2
_BINS = 8  # the number of bins of the predicted velocity


def nearby_hosts(linear: Linearised) -> IntArray:
    """Return the indices of the hosts in the flow that have positions and redshifts in `NEAR`."""
    z, flow = linear.posterior.flow.located.z, linear.posterior.flow
    return np.flatnonzero(flow.placed & (z > NEAR[0]) & (z < NEAR[1]))


def _simulated_residuals(linear: Linearised, rng: np.random.Generator) -> FloatArray:
    """Simulate residuals from the linearised model, over (host, draw).

    The parameters' best fit to each draw is subtracted, as it is from the data.
    """

    modes = linear.parameter_modes
    residuals = linear.conditional.with_modes(modes).draws(rng, _DRAWS)
    return residuals - modes @ (linear.precision.times(modes).T @ residuals)


def _averages(sets: list[IntArray], weights: FloatArray) -> csr_array:
    """Return the sparse matrix that takes the weighted mean of each set of rows."""
    label, rows = np.repeat(np.arange(len(sets)), [*map(len, sets)]), np.concatenate(sets)
    shares = weights[rows] / np.bincount(label, weights[rows])[label]
    return csr_array((shares, (label, rows)), shape=(len(sets), len(weights)))


class _Pairs:
    """Pairs of hosts, binned by separation and by angle.

    If there are many hosts, the pairs are of cells of neighbouring hosts.
    """

    def __init__(self, lines: Sightlines) -> None:
        count = len(lines.distance)
        size = -(-count // _MOST_CELLS)
        cells = (
            neighbourhoods(lines.position, size) if size > 1 else list(np.arange(count)[:, None])
        )
        mean = _averages(cells, np.ones(count))
        direction, position = mean @ lines.direction, mean @ lines.position
        self.members = mean.sign()
        self.cosine, self.apart = direction @ direction.T, cdist(position, position)
        self.by_separation = _binned(self.apart, _EDGES)
        linear = self.apart > _NON_LINEAR
        self.tested_by_separation = _binned(np.where(linear, self.apart, -1), _EDGES)
        self.tested_by_angle = _binned(
            np.where(linear, np.arccos(self.cosine.clip(-1, 1)), -1), _ANGLES
        )

    def sums(
        self, values: FloatArray, bins: list[BoolArray], weights: FloatArray | float
    ) -> FloatArray:
        """Sum weight × value × value over each bin's pairs, for each column of `values`."""
        values = (self.members @ values).astype(np.float32)
        totals = [
            np.einsum("cd,cd->d", values, (in_bin * weights).astype(np.float32) @ values)
            for in_bin in bins
        ]
        return np.reshape(totals, (len(bins), values.shape[1])).astype(float)


def _binned(values: FloatArray, edges: FloatArray) -> list[BoolArray]:
    """Return a mask of the pairs in each bin, omitting bins that have too few."""
    number = np.triu(np.digitize(values, edges), 1)
    return [in_bin for n in range(1, len(edges)) if (in_bin := number == n).sum() >= _FEWEST_PAIRS]


def _psi(pairs: _Pairs, v: FloatArray, weights: FloatArray) -> dict[str, Any]:
    """Return the measured ψ1 in bins of separation, with percentiles of its simulations.

    `v` is over (host, draw), and its first column is the data.
    """
    bins, weights = pairs.by_separation, weights[:, None]
    total = pairs.sums(weights, bins, pairs.cosine**2)
    psi = pairs.sums(weights * v, bins, pairs.cosine) / total
    separation = pairs.sums(weights, bins, pairs.cosine**2 * pairs.apart) / total
    band = np.percentile(psi[:, 1:], [2.5, 16, 50, 84, 97.5], axis=1)
    curve = {"separation": separation[:, 0], "measured": psi[:, 0]}
    return curve | dict(zip(("p2", "p16", "p50", "p84", "p98"), band, strict=True))


def _significance(pairs: _Pairs, pulls: FloatArray, slope: FloatArray) -> dict[str, Any]:
    """Return the p-value of the data, and whether they fit worse by separation or by angle.

    The first column of `pulls` is the data, and the others are simulations. Each column is ranked
    by the worse of its two χ².
    """
    worst = {}
    for name, sums in (
        (
            "separation",
            pairs.sums(pulls * slope[:, None], pairs.tested_by_separation, pairs.cosine),
        ),
        ("angle", pairs.sums(pulls, pairs.tested_by_angle, 1)),
    ):
        if len(sums):
            offsets = (sums - sums.mean(axis=1, keepdims=True)) / sums.std(axis=1, keepdims=True)
            covariance = np.cov(offsets) + _FLOOR * np.eye(len(offsets))
            chi2 = np.einsum("bd,bd->d", offsets, np.linalg.solve(covariance, offsets))
            worst[name] = chi2 / np.quantile(chi2, 0.95)
    both = np.max([*worst.values()], axis=0)
    return {
        "p_value": float(np.mean(both >= both[0] / _LEEWAY)),
        "worst_by": max(worst, key=lambda name: worst[name][0]),
    }


def _compare_with_prediction(
    mean: FloatArray, v: FloatArray, weights: FloatArray
) -> dict[str, Any]:
    """Compare the measured velocities with the survey's prediction, in bins of equal weight.

    The mean outflow is subtracted, since a survey cannot predict it.
    """
    order = np.argsort(mean, kind="stable")
    ends = np.searchsorted(np.cumsum(weights[order]) / weights.sum(), np.arange(1, _BINS) / _BINS)
    average = _averages([members for members in np.split(order, ends) if len(members)], weights)
    predicted, residuals = average @ mean, average @ v - weights @ v / weights.sum()
    return {
        "predicted": predicted,
        "measured": predicted + residuals[:, 0],
        "error": residuals[:, 1:].std(axis=1),
    }


def check_correlations(linear: Linearised, seed: int) -> dict[str, Any]:
    """Return the checks of the residual velocities, for the key `checks` of summary.json.

    Velocities are in km/s, and separations in Mpc.
    """
    prior, rows = linear.posterior.flow.prior, nearby_hosts(linear)
    hosts = linear.posterior.flow.located[rows]
    if len(rows) < _FEWEST_HOSTS:
        return {}
    residuals = np.column_stack(
        [linear.residuals, _simulated_residuals(linear, stream(seed, "correlations"))]
    )
    v = residuals[rows] / linear.slope[rows, None]
    weights = 1 / (linear.conditional.diagonal[rows] / linear.slope[rows] ** 2 + prior.scale)
    pairs = _Pairs(Sightlines.place(prior.theory, hosts.z, hosts.ra, hosts.dec))
    checks = {}
    if pairs.tested_by_separation:
        pulls = linear.conditional.precision.times(residuals)[rows]
        checks["correlation"] = _psi(pairs, v, weights) | _significance(
            pairs, pulls, linear.slope[rows]
        )
    if prior.survey:
        checks["against_galaxies"] = _compare_with_prediction(linear.mean[rows], v, weights)
    return checks


def warnings_on(checks: dict[str, Any]) -> list[str]:
    """Return a warning that rejects fσ8, if the correlations fail their test."""
    if not (test := checks.get("correlation")) or test["p_value"] > _CHANCE:
        return []
    cause = {"angle": "a zero point that differs across the sky", "separation": "a wrong damping"}
    return [
        f"The residuals' correlations do not fit the model (p = {test['p_value']:.3f}), so fσ8 is "
        f"rejected. They fit worst by {test['worst_by']}, as with "
        f"{cause[test['worst_by']]}. `snvel check` may show which rows are at fault."
    ]
