"""An absolute distance is Gaussian in Mpc, with its own width on either side.

Its modulus has the Doppler term of a luminosity distance. An angular one was multiplied by
(1 + z_obs)² to make it so, which leaves d_A = r(z*)/(1 + z*), whatever the host's motion.
"""

import numpy as np

from snvel.arrays import BoolArray
from snvel.cosmology.distances import MAGNITUDES_PER_E_FOLD
from snvel.model.data import Data
from snvel.model.term import Layout, Prediction, Term, Values
from snvel.settings import CalibratedSettings


def _in_mpc(data: Data) -> BoolArray:
    errors = data.catalog.distance_errors
    return data.absolute & (False if errors is None else np.isfinite(errors[data.first, 0]))


class Distances(Term):
    order = 90  # after all that changes the Gaussian, which it replaces

    @classmethod
    def wanted(cls, data: Data, settings: CalibratedSettings) -> bool:
        return bool(_in_mpc(data).any())

    def __init__(self, data: Data, layout: Layout, settings: CalibratedSettings) -> None:
        assert data.catalog.distance_errors is not None
        self.columns = np.flatnonzero(_in_mpc(data)[layout.supernova])
        rows = data.first[layout.supernova[self.columns]]
        self.below, self.above = data.catalog.distance_errors[rows].T
        self.error = data.catalog.mu_err[rows]

    def apply(self, at: Values, prediction: Prediction) -> None:
        if prediction.smooth:
            return
        farther = prediction.excess(self.columns)
        miss = np.expm1(np.minimum(farther / MAGNITUDES_PER_E_FOLD, 30))
        pull = miss / np.where(miss > 0, self.above, self.below)
        prediction.weigh(self.columns, ((farther / self.error) ** 2 - pull**2) / 2)
