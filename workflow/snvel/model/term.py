"""What a term of the model is. docs/development.md shows how to write one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from snvel.arrays import FloatArray, IntArray
from snvel.model.curves import Curves
from snvel.model.data import Data
from snvel.parameters import Parameter
from snvel.settings import CalibratedSettings

Values = Mapping[str, float]  # of all the parameters, by name


@dataclass
class Prediction:
    """The supernovae, as the terms so far have them. The last axis runs over `Layout.supernova`.

    In the end each is Gaussian: ℓ = log_weight + ln N(observed | mean, variance).
    """

    v: FloatArray  # km/s
    z_true: FloatArray
    observed: FloatArray  # mag
    mean: FloatArray | float
    variance: FloatArray  # mag²
    log_weight: FloatArray | float
    systematics: FloatArray | None  # mag; what the shared part of a dense covariance adds to `mean`
    smooth: bool = False  # if so it only steers the sampler, and a rugged shape is best left out

    def excess(self, columns: IntArray) -> FloatArray:
        """The mean of some columns, less what is observed."""
        return np.take(self.mean, columns, axis=-1) - self.observed[..., columns]

    def weigh(self, columns: IntArray, log_weight: FloatArray) -> None:
        """Add to the `log_weight` of some columns."""
        self.log_weight = whole = np.zeros(self.v.shape) + self.log_weight
        whole[..., columns] += log_weight


@dataclass(frozen=True)
class Layout:
    """Whose each column of a `Prediction` is. A supernova that shares its host has several."""

    supernova: IntArray
    host: IntArray
    kind: IntArray  # over (case, column): 0, or which of a term's `kinds` it is, counted from 1


@dataclass
class Moduli:
    """The Hubble diagram that a fit gives back, over the fitted rows."""

    curves: Curves | None
    mu: FloatArray
    variance: FloatArray
    expected: FloatArray  # at the observed redshift
    columns: dict[str, FloatArray] = field(default_factory=dict)  # more, for velocities.csv


class Term:
    """One file in terms/, with one subclass of this, adds it to the model."""

    order: ClassVar[int] = 50  # terms apply, and list their parameters, from the lowest
    # Other kinds that a supernova may be. Each names the column of velocities.csv for its chance.
    kinds: ClassVar[tuple[str, ...]] = ()
    parameters: tuple[Parameter, ...] = ()
    derived: tuple[Parameter, ...] = ()  # reported like those, but computed by `derive`
    notes: tuple[str, ...] = ()

    @classmethod
    def wanted(cls, data: Data, settings: CalibratedSettings) -> bool:
        return True

    def __init__(self, data: Data, layout: Layout, settings: CalibratedSettings) -> None:
        """Declare `parameters` and `notes`, and keep what `apply` needs."""

    def apply(self, at: Values, prediction: Prediction) -> None:
        """Replace parts of `prediction`, never writing into its arrays. They broadcast."""
        raise NotImplementedError

    def derive(self, at: Values) -> dict[str, float]:
        return {}

    def amend(self, at: Values, moduli: Moduli) -> None:
        """Change the moduli of velocities.csv, given the parameters' means."""

    def correct(self, at: Values, moduli: Moduli) -> None:
        """The same, once every term has amended them."""

    def notes_on(self, found: Mapping[str, Mapping[str, float]]) -> list[str]:
        """Notes, from the summary of the parameters."""
        return []

    def remarks(self, found: Mapping[str, Mapping[str, float]]) -> list[str]:
        """Warnings, from the summary of the parameters."""
        return []
