"""The rows of a finished fit as typed arrays, for everything that is computed from a `Fit`."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from snvel.arrays import BoolArray, FloatArray, IntArray, TextArray

_NUMBERS = (
    "z_obs",
    "ra",
    "dec",
    "mu",
    "mu_err",
    "v",
    "v_err",
    "v_p16",
    "v_p84",
    "z_group",
    "p_group",
)


@dataclass(frozen=True, eq=False, repr=False)
class FittedRows:
    """Rows of a fit's velocities.csv. Indexing by a mask or by indices selects some of them."""

    index: IntArray  # each row's position in velocities.csv, counted from 0
    name: TextArray
    catalog: TextArray  # the title of the row's catalogue; empty if the fit has only one
    host: IntArray  # rows with the same number share a host; −1 if the analysis has no hosts
    calibrated: BoolArray  # whether the host has a calibrator, and so is not in the flow
    z_obs: FloatArray
    z_err: FloatArray  # zero if none was given
    ra: FloatArray  # degrees
    dec: FloatArray
    mu: FloatArray  # mag
    mu_err: FloatArray
    v: FloatArray  # the posterior mean in km/s; NaN for a row that has no velocity
    v_err: FloatArray
    v_p16: FloatArray
    v_p84: FloatArray
    group: TextArray  # the name of its group in a galaxy survey; empty if it has none
    z_group: FloatArray  # NaN in a fit without a galaxy survey
    p_group: FloatArray  # NaN unless the row was compared with a survey's groups

    @classmethod
    def from_table(cls, velocities: pd.DataFrame) -> Self:
        """Convert all the rows of `Fit.velocities`. A column that it lacks counts as blank."""
        words = ["name", "catalog", "flag", "group"]
        table = velocities.reindex(columns=[*words, "host", "z_err", *_NUMBERS])
        text = table[words].astype(object).fillna("")
        return cls(
            index=np.arange(len(table)),
            name=text["name"].to_numpy(str),
            catalog=text["catalog"].to_numpy(str),
            group=text["group"].to_numpy(str),
            host=pd.factorize(table["host"])[0],
            calibrated=np.char.find(text["flag"].to_numpy(str), "calibrator") >= 0,
            z_err=np.nan_to_num(table["z_err"].to_numpy(float)),
            **{key: table[key].to_numpy(float) for key in _NUMBERS},
        )

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, rows: BoolArray | IntArray) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    @property
    def in_flow(self) -> BoolArray:
        """A mask of the rows that have the flow's prior: fitted, placed and not calibrated."""
        return np.isfinite(self.v + self.ra) & ~self.calibrated

    def one_for_each_host(self, candidates: BoolArray, *ranks: np.ndarray) -> IntArray:
        """Return the index of each host's best row among the `candidates`, best first.

        The best row has the lowest value in the first of the `ranks`. Later ones break ties.
        """
        order = np.lexsort(ranks[::-1])
        order = order[candidates[order]]
        return order[np.sort(np.unique(self.host[order], return_index=True)[1])]
