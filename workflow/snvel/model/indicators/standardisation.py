"""α, β, and for each survey an intrinsic scatter and the populations of x1 and c."""

from typing import TYPE_CHECKING, Annotated

import numpy as np

from snvel.arrays import FloatArray, IntArray
from snvel.catalogs.measurements.tripp import ALPHA, BETA, SCATTER
from snvel.model import populations
from snvel.model.curves import Curves
from snvel.model.data import Data
from snvel.model.detection import limited_surveys
from snvel.model.effects.dust import Dust
from snvel.model.factor import Factor, Moduli, Prediction, Stage, Values
from snvel.parameters import LogStudent, Normal, Parameter
from snvel.settings import (
    Bounds,
    CalibratedSettings,
    NonNegative,
    Positive,
    Prior,
    Section,
    setting,
    unchosen,
)

if TYPE_CHECKING:
    from snvel.model.model import Model
_FEW = 60  # supernovae, below which α and β need priors
_QUANTILES = (np.arange(8) + 0.5) / 8  # of a survey's errors and depths, for passing the cuts


class Standardisation(Factor):
    class Settings(Section):
        alpha_prior: Prior = setting((-0.2, 0.5), "uniform")
        beta_prior: Annotated[tuple[NonNegative, NonNegative], Bounds] = setting(
            (0.0, 6.0), "uniform"
        )
        sigma_int_prior: Annotated[tuple[NonNegative, Positive], Bounds] = setting(
            (0.0, 0.8), "mag, uniform"
        )

    stage, fits_the_errors = Stage.STANDARDISATION, True

    @classmethod
    def wanted(cls, data: Data, own: Settings) -> bool:
        return data.curves is not None

    def __init__(self, model: "Model", own: Settings) -> None:
        data, settings = model.data, model.settings
        assert data.curves is not None
        self.curves, self.surveys = data.curves, data.surveys
        self.which, curves = np.arange(len(data.surveys.names)), np.arange(len(data.curves.whose))
        slots = np.full(len(data.mu), len(curves))  # past the last, for what has no light curve
        slots[data.curves.whose] = curves
        slots = slots[model.slots.supernova]
        self.slots = None if np.array_equal(slots, curves) else slots
        self.cuts, self.dust = populations.cuts(settings), model.find(Dust)
        self.sides = len(populations.SIDES) if self.dust else 1
        self.columns = self.column(self.curves.survey, self.curves.high)
        self.rough = np.array([self.curves.rough, self.curves.rough_variance])
        self.notes = data.surveys.notes
        self.parameters = self._declare(settings)
        self.typical = np.ones((3, len(self.which), len(_QUANTILES)))
        features = np.vstack([self.curves.covariance[[1, 2], [1, 2]], self.curves.depth])
        limited = limited_surveys(data, settings)
        self.unlimited = ~np.isin(self.which, limited)  # the others' selection allows for the cuts
        for survey in self.which.tolist():
            rows = self.curves.survey == survey
            if rows.any():
                self.typical[:, survey] = np.quantile(features[:, rows], _QUANTILES, axis=1).T
            values = self.curves.values[:, rows]
            self.parameters += self._of_survey(survey, values, survey not in limited, settings, own)
        self.typical = np.repeat(self.typical, self.sides, axis=1)
        self.unlimited = np.repeat(self.unlimited, self.sides)
        if self.curves.high.min() == self.curves.high.max() == 0.5:
            self.notes += ("No host has a mass, so there is no mass step.",)
        self.last: tuple[Values | None, FloatArray] = (None, np.empty(0))
        self.last_table: tuple[Values | None, FloatArray] = self.last

    def _declare(self, settings: CalibratedSettings) -> tuple[Parameter, ...]:
        found, few = [], len(self.curves.whose) < _FEW
        for name, symbol, known in (
            ("alpha", "α", Normal(ALPHA, 0.03)),
            ("beta", "β", Normal(BETA, 0.4)),
        ):
            prior = known if few and unchosen(settings, f"{name}_prior") else None
            bounds = getattr(settings, f"{name}_prior")
            found.append(Parameter(name, bounds, symbol, rf"\{name}", "", prior, known.mean))
            if prior:
                self.notes += (
                    f"With under {_FEW} light curves, {symbol} is given the prior {prior.mean:g} ± "
                    f"{prior.sd:g}; {name}_prior replaces that.",
                )
        return tuple(found)

    def _of_survey(
        self,
        survey: int,
        values: FloatArray,
        drifting: bool,
        settings: CalibratedSettings,
        own: Settings,
    ) -> tuple[Parameter, ...]:
        few = values.shape[1] < settings.fewest_in_survey and unchosen(settings, "sigma_int_prior")
        scatter = Parameter(
            "sigma_int",
            own.sigma_int_prior,
            "σ_int",
            r"\sigma_\mathrm{int}",
            "mag",
            prior=LogStudent(SCATTER, 0.4) if few else None,
            start=SCATTER,
            may_vanish=True,
        )
        if few:
            self.notes += (
                f"With only {values.shape[1]} light curves, {self.surveys.name('σ_int', survey)} "
                f"is given a broad prior about {SCATTER:g} mag; sigma_int_prior replaces that.",
            )
        declared = (
            scatter,
            *populations.declare(values if values.size else np.zeros((3, 1)), drifting),
        )
        return tuple(self.surveys.own(each, survey) for each in declared)

    def coefficients(self, at: Values) -> tuple[float, float]:
        return at["alpha"], at["beta"]

    def table(self, at: Values, surveys: IntArray) -> FloatArray:
        """Their populations. With dust, each side of the mass step has its own."""
        if at != self.last_table[0]:
            table = populations.table(at, self.surveys, self.which)
            whole = self.dust.by_side(at, table) if self.dust else table[..., None]
            self.last_table = (dict(at), whole)
        whole = self.last_table[1]
        return whole.take(surveys, axis=1).reshape(len(whole), -1)

    def column(self, survey: IntArray, high: FloatArray) -> IntArray:
        """Of that table."""
        return survey * self.sides + (populations.side_of(high) if self.dust else 0)

    def _standardised(self, at: Values, curves: Curves, columns: IntArray) -> FloatArray:
        table = self.table(at, self.which)
        own = (curves.values, curves.covariance, columns, curves.depth)
        found = populations.standardise(*own, table, *self.coefficients(at))
        passing = populations.within_cuts(table, self.typical, self.cuts) * self.unlimited
        found[2] -= passing.take(columns)
        return found

    def apply(self, at: Values, prediction: Prediction) -> None:
        if at != self.last[0]:
            changes = self._standardised(at, self.curves, self.columns)
            changes[:2] -= self.rough
            if self.slots is not None:
                changes = np.column_stack([changes, np.zeros(4)]).take(self.slots, axis=1)
            self.last = (dict(at), changes)
        modulus, variance, log_density, dust = self.last[1]
        prediction.dust = dust if self.dust else None
        prediction.observed = prediction.observed + modulus
        prediction.variance = prediction.variance + variance
        prediction.log_weight = prediction.log_weight + log_density

    def amend(self, at: Values, moduli: Moduli) -> None:
        curves = moduli.curves
        assert curves is not None
        columns = self.column(curves.survey, curves.high)
        magnitude, variance = self._standardised(at, curves, columns)[:2]
        moduli.mu[curves.whose] += magnitude - curves.rough
        moduli.variance[curves.whose] += variance - curves.rough_variance
