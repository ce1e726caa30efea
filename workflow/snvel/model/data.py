"""The data of a fit, as the model uses them.

A fit may join several catalogues, which the code calls `parts`. The "leading" one, whose zero point
may set H0, is the first catalogue of supernovae. Failing that it is the first of galaxy moduli,
then of log-distance ratios, then of absolute distances.

The rows have been "reduced" by `model.reduction`: the heliocentric factor is removed, and repeated
rows are averaged into one modulus. The Doppler term is the 10 log10(1 + v/c) that a peculiar
velocity v adds to a modulus, and z* is a host's true redshift.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from snvel.arrays import BoolArray, FloatArray, IntArray, TextArray
from snvel.catalogs.catalog import HubbleDiagram
from snvel.catalogs.matching.hosts import Hosts
from snvel.catalogs.probes import Probe
from snvel.model.curves import Curves
from snvel.model.surveys import Surveys
from snvel.numerics.noise import Noises


class Reduction(NamedTuple):
    """A record of how one catalogue's rows were reduced, for the notes of the fit."""

    title: str
    doppler: bool | None  # whether the moduli include the Doppler term; None if absolute
    heliocentric: bool  # whether the factor (1 + z_hel)/(1 + z_obs) was removed
    light_curves: bool
    repeats: int  # the number of rows that repeat a supernova
    correlation: float | None  # between the errors of a supernova's repeated rows


class Magnitudes(NamedTuple):
    """The apparent magnitude of each measurement, or NaN if it has none."""

    observed: FloatArray
    standardised: FloatArray  # the one that corresponds to `Data.mu`; only rough for light curves
    survey: IntArray  # −1 where there is no magnitude


@dataclass(frozen=True)
class Data:
    """The fitted data, as arrays over rows, measurements, hosts and catalogues.

    A measurement is one independent distance of a host: a supernova with all its light curves, a
    galaxy's distance, a maser or a siren. Under a dense covariance, all of a host's rows are one.
    """

    catalog: HubbleDiagram  # without its covariance
    hosts: Hosts
    measurement: IntArray  # the index of each row's measurement
    surveys: Surveys
    row_curves: Curves | None  # each row's light curve, if they are standardised in the fit
    # Per measurement:
    curves: Curves | None
    first_row: IntArray  # the index of its first row
    part: IntArray  # the index of its catalogue
    host: IntArray
    # The modulus, without the heliocentric factor and a rough value of any fitted zero point. It is
    # only approximate for light curves and absolute distances.
    mu: FloatArray
    removed: FloatArray  # what those two corrections took off the catalogue's modulus
    noise: Noises
    in_matrix: BoolArray  # whether its catalogue has a dense covariance
    doppler: BoolArray  # whether its modulus includes the Doppler term
    # Per host:
    z: FloatArray
    ra: FloatArray
    dec: FloatArray
    redshift_variance: FloatArray  # (km/s)²
    # Per catalogue:
    has_matrix: tuple[bool, ...]  # whether the errors come from a matrix, even a diagonal one
    zero_point_owner: IntArray  # the catalogue whose zero point each one has
    rough_zero_points: dict[int, float]  # mag; a rough value of each fitted zero point
    # For the whole fit:
    chi2_of_repeats: float  # χ² of the rows about their measurements' moduli
    reductions: tuple[Reduction, ...]
    # The number of measurements that were taken out of their dense covariance, and keep only their
    # variance, because their host is also in an earlier catalogue's dense covariance.
    cut_from_matrix: int
    probes: tuple[Probe, ...] = ()

    def probes_measure(self, *quantities: str) -> bool:
        """Return whether any probe measures one of these quantities."""
        return any(probe.has(*quantities) for probe in self.probes)

    @property
    def z_limit(self) -> float:
        """The highest z* allowed: that of the farthest host, approaching at 27,000 km/s."""
        return self.z.max() + 0.1 * (1 + self.z.max())

    @cached_property
    def indicator(self) -> TextArray:
        """The type of each measurement, such as "siren", which says what `Indicator` fits it."""
        return self.catalog.indicator[self.first_row]

    @cached_property
    def most_precise(self) -> IntArray:
        """The index of each host's most precise measurement. In a tie it is the first of them."""
        order = np.lexsort((-self.noise.precision_diagonal, self.host))
        return order[np.unique(self.host[order], return_index=True)[1]]

    @cached_property
    def usually_doppler(self) -> bool:
        """Whether most moduli include the Doppler term. The Hubble law then has it too."""
        return bool(2 * self.doppler.sum() > len(self.mu))

    @cached_property
    def weighted_down(self) -> BoolArray:
        """A mask of the measurements all of whose rows have errors that are only weights.

        A release may inflate an error to take a row out of the fit in effect, as DES does for
        likely contaminants. `HubbleDiagram.weighted_down` recognises such rows.
        """
        return np.bincount(self.measurement, ~self.catalog.weighted_down) == 0

    @cached_property
    def absolute(self) -> BoolArray:
        """A mask of the measurements that are absolute distances, such as masers and sirens."""
        return self.catalog.absolute[self.first_row]

    @cached_property
    def in_ladder(self) -> IntArray:
        """The index of each host among those with calibrators (`catalog.ladder`), or else −1."""
        index = np.full(len(self.z), -1)
        if self.catalog.ladder:
            np.maximum.at(index, self.hosts.host, self.catalog.ladder.host)
        return index

    @cached_property
    def calibrated(self) -> BoolArray:
        """A mask of the hosts that have calibrators, and whose redshifts are therefore not used."""
        return self.in_ladder >= 0

    @property
    def has_group_redshift(self) -> BoolArray:
        """A mask of the hosts whose redshift is already their group's, or is only nominal."""
        catalog, rows = self.catalog, np.zeros(len(self.catalog), bool)
        if catalog.group_redshift is not None:
            rows |= catalog.group_redshift
        if catalog.ladder:
            rows |= catalog.ladder.no_redshift
        return np.bincount(self.hosts.host, rows) > 0

    @property
    def may_be_outlier(self) -> BoolArray:
        """A mask of the measurements that may be outliers.

        It excludes absolute distances, and moduli with a dense covariance. A release that publishes
        such a matrix is taken to have corrected its moduli for selection and contamination.
        """
        return ~(self.in_matrix | self.absolute)

    @cached_property
    def galaxy(self) -> BoolArray:
        """A mask of the measurements that are distances of galaxies."""
        return self.catalog.galaxy[self.first_row]

    @property
    def leading_part(self) -> int:
        """The index of the catalogue whose zero point may set H0."""
        return int(self.part[self.measurement[self.catalog.leading]])

    def suffix(self, part: int) -> str:
        """Return the suffix of a catalogue's parameter names. The leading catalogue has none."""
        title = self.catalog.parts[part].title.replace("/", "_")
        return "" if part == self.leading_part else f"[{title}]"

    def copy_names(self, parameter: str) -> list[str]:
        """Return the name of each catalogue's copy of a parameter."""
        return [parameter + self.suffix(part) for part in range(len(self.catalog.parts))]

    @cached_property
    def has_given_errors(self) -> BoolArray:
        """A mask of the measurements whose moduli came with true errors, rather than weights."""
        given = np.isin(self.indicator, ("modulus", "galaxy", "log_distance_ratio"))
        return given & ~self.weighted_down

    @property
    def systematics(self) -> FloatArray | None:
        """The systematic modes given with the light curves, over (measurement, mode), or None.

        Each is averaged over the rows of a measurement.
        """
        curves = self.catalog.fitted_curves
        if not curves or curves.systematics is None:
            return None
        weights = self.catalog.mu_err**-2
        weights /= np.bincount(self.measurement, weights)[self.measurement]
        modes = np.zeros((len(self.mu), curves.systematics.shape[1]))
        np.add.at(modes, self.measurement, weights[:, None] * np.nan_to_num(curves.systematics))
        return modes

    @property
    def row_magnitudes(self) -> FloatArray:
        """Each row's observed apparent magnitude, or NaN where it has none."""
        return row_magnitudes(self.catalog)

    @cached_property
    def magnitudes(self) -> Magnitudes:
        """The apparent magnitude of each measurement.

        One that is not a light curve's is rebuilt from `mu`, so it is averaged over repeated rows
        and lacks the heliocentric factor.
        """
        rows = self.first_row
        survey = self.surveys.of_row[rows]
        zero_points = [self.rough_zero_points.get(n, 0.0) for n in self.zero_point_owner.tolist()]
        absolute_magnitude = self.row_magnitudes[rows] - self.catalog.mu[rows]
        observed = self.mu + np.take(zero_points, self.part) + absolute_magnitude
        standardised = observed.copy()
        if curves := self.curves:
            observed[curves.index] = curves.values[0]
            standardised[curves.index] = curves.rough
            survey[curves.index] = curves.survey
        return Magnitudes(observed, standardised, survey)


def row_magnitudes(catalog: HubbleDiagram) -> FloatArray:
    """Return each row's observed apparent magnitude, or NaN where it has none."""
    if curves := catalog.fitted_curves:
        return curves.values[:, 0]
    return np.full(len(catalog), np.nan) if catalog.m is None else catalog.m
