"""The density of a survey's galaxies around any place, in redshift space."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from snvel.arrays import FloatArray

TYPICAL_DENSITY = 2.0  # around a typical galaxy, relative to the mean
_WINDOW = 4.0  # Mpc; the width of the Gaussian in which galaxies are counted
_RANDOM_WINDOW = 6.0  # Mpc; wider, to lower the shot noise of the expected density
# At these distances from us, in Mpc, the radial density is measured in a narrower window.
_LOCAL_DISTANCES, _LOCAL_WINDOW = np.linspace(0, 8, 17), 1.5
_STRIP = 8192  # the number of places that are handled at a time, to bound the memory


def _window_sums(places: FloatArray, tree: KDTree, weights: FloatArray, width: float) -> FloatArray:
    """Sum the `weights` of the tree's points in a Gaussian window of unit height at each place."""
    sums = np.empty(len(places))
    for start in range(0, len(places), _STRIP):
        strip = KDTree(places[start : start + _STRIP])
        pairs = strip.sparse_distance_matrix(tree, 3.5 * width, output_type="ndarray")
        terms = weights[pairs["j"]] * np.exp(-0.5 * (pairs["v"] / width) ** 2)
        sums[start : start + _STRIP] = np.bincount(pairs["i"], terms, strip.n)
    return sums


class Environment:
    """The counts of a survey's galaxies, and what its selection alone would give.

    All positions are in Mpc, with shape (point, 3).
    """

    def __init__(self, galaxies: FloatArray, weights: FloatArray, randoms: FloatArray) -> None:
        self._galaxies, self._weights = KDTree(galaxies, balanced_tree=False), weights
        self._randoms = KDTree(randoms, balanced_tree=False)
        self._random_weights = np.full(len(randoms), weights.sum() / len(randoms))

    def _smooth_density(self, places: FloatArray) -> FloatArray:
        """Return the randoms' density. A fraction of a point is added, so that it is never zero."""
        sums = _window_sums(places, self._randoms, self._random_weights, _RANDOM_WINDOW)
        return (sums + 0.1 * self._random_weights[0]) / (np.sqrt(2 * np.pi) * _RANDOM_WINDOW) ** 3

    @cached_property
    def _local_excess(self) -> FloatArray:
        """The survey's counts at each of `_LOCAL_DISTANCES`, over what the randoms expect.

        The randoms smooth over the nearest few Mpc, where a survey sees its faintest galaxies.
        """
        r = np.linalg.norm(self._galaxies.data, axis=1)
        near = r < 2 * _LOCAL_DISTANCES[-1]
        windows = np.exp(-0.5 * ((_LOCAL_DISTANCES[:, None] - r[near]) / _LOCAL_WINDOW) ** 2)
        areas = 4 * np.pi * (_LOCAL_DISTANCES**2 + _LOCAL_WINDOW**2)
        expected = (
            self._smooth_density(np.zeros((1, 3))) * areas * np.sqrt(2 * np.pi) * _LOCAL_WINDOW
        )
        return np.maximum((windows @ self._weights[near] + 1) / (expected + 1), 1)

    def mean_density(self, places: FloatArray) -> FloatArray:
        """Return the galaxies per Mpc³ that the survey would have at each place, unclustered."""
        distances = np.linalg.norm(places, axis=1)
        excess = np.interp(distances, _LOCAL_DISTANCES, self._local_excess, right=1)
        return self._smooth_density(places) * excess

    def density(self, places: FloatArray, mean_density: FloatArray) -> FloatArray:
        """Return the density around each place, relative to its `mean_density`.

        The ratio of the counts to their expectation is the posterior mean under a gamma prior. So
        it tends to `TYPICAL_DENSITY` where the survey expects no galaxies.
        """
        counts = _window_sums(places, self._galaxies, self._weights, _WINDOW)
        expected = mean_density * (np.sqrt(2 * np.pi) * _WINDOW) ** 3
        return (counts + TYPICAL_DENSITY) / (expected + 1)
