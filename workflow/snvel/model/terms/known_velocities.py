"""An outside measurement of a host's velocity. A host that has several takes the best, once."""

import numpy as np

from snvel.model.data import Data
from snvel.model.term import Layout, Prediction, Term, Values
from snvel.settings import CalibratedSettings

_TYPICAL = 400.0  # km/s, of a true velocity


class KnownVelocities(Term):
    @classmethod
    def wanted(cls, data: Data, settings: CalibratedSettings) -> bool:
        return data.catalog.v_known is not None and bool(np.isfinite(data.catalog.v_known).any())

    def __init__(self, data: Data, layout: Layout, settings: CalibratedSettings) -> None:
        v, error = data.catalog.v_known, data.catalog.v_known_err
        assert v is not None and error is not None
        rows = np.flatnonzero(np.isfinite(v))
        rows = rows[np.argsort(error[rows], kind="stable")]
        self.hosts, best = np.unique(data.hosts.host[rows], return_index=True)  # the first columns
        # The fitted v holds the redshift's error, and the measured one does not.
        blur = data.redshift_variance[self.hosts]
        self.share = _TYPICAL**2 / (_TYPICAL**2 + blur)
        self.known, self.variance = v[rows[best]], error[rows[best]] ** 2 + self.share * blur
        self.notes = (
            f"v_known is fitted as a measured velocity. Hosts that have one: {len(best)}.",
        )

    def apply(self, at: Values, prediction: Prediction) -> None:
        miss = self.share * prediction.v[..., self.hosts] - self.known
        prediction.weigh(self.hosts, -0.5 * miss**2 / self.variance)
