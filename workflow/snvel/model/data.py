"""The rows of a catalogue reduced, without loss, to one modulus for each supernova."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from snvel.arrays import BoolArray, FloatArray, IntArray
from snvel.catalogs.catalog import HubbleDiagram
from snvel.catalogs.hosts import Hosts, find_hosts, repeated
from snvel.catalogs.repeats import repeat_correlation
from snvel.cosmology.distances import MAGNITUDES_PER_E_FOLD, SPEED_OF_LIGHT
from snvel.model.curves import Curves
from snvel.model.surveys import Surveys
from snvel.numerics.noise import Noise
from snvel.settings import CalibratedSettings


@dataclass(frozen=True)
class Data:
    """Under a dense covariance, all the rows of a host count as one supernova."""

    catalog: HubbleDiagram  # without its covariance
    hosts: Hosts
    supernova: IntArray  # of each row
    surveys: Surveys
    row_curves: Curves | None  # where light curves are standardised in the fit
    # By supernova:
    curves: Curves | None
    host: IntArray
    mu: FloatArray  # without the heliocentric factor; only rough for light curves
    noise: Noise
    # By host:
    z: FloatArray
    ra: FloatArray
    dec: FloatArray
    redshift_variance: FloatArray  # (km/s)²
    # Of the whole:
    within: float  # χ² of the rows about their supernovae's moduli
    doppler: bool
    has_matrix: bool  # whether the errors come from one, even a diagonal one
    notes: tuple[str, ...]

    @property
    def z_limit(self) -> float:
        """The highest z* of any host: that of the farthest, approaching at 30,000 km/s."""
        return self.z.max() + 0.1 * (1 + self.z.max())

    @cached_property
    def weighted_down(self) -> BoolArray:
        """The supernovae whose errors are weights."""
        return np.bincount(self.supernova, ~self.catalog.weighted_down) == 0

    @cached_property
    def has_given_errors(self) -> BoolArray:
        """The supernovae whose moduli came with errors, and not with weights."""
        given = ~self.weighted_down
        if self.curves:
            given[self.curves.whose] = False
        return given

    @property
    def row_magnitudes(self) -> FloatArray:
        return _row_magnitudes(self.catalog)

    @property
    def magnitudes(self) -> tuple[FloatArray, FloatArray, IntArray]:
        """Of each supernova: as observed, as `mu` has it standardised, and its survey."""
        first = np.unique(self.supernova, return_index=True)[1]
        m, survey = self.row_magnitudes[first], self.surveys.of_row[first]
        rough = m = m + self.mu - self.catalog.mu[first]
        if curves := self.curves:
            rough = m.copy()
            m[curves.whose], rough[curves.whose] = curves.values[0], curves.rough
            survey[curves.whose] = curves.survey
        return m, rough, survey


def _row_magnitudes(catalog: HubbleDiagram) -> FloatArray:
    """Apparent, as observed."""
    if not catalog.standardised and catalog.curves is not None:
        return catalog.curves[:, 0]
    return np.full(len(catalog), np.nan) if catalog.m is None else catalog.m


def _doppler(catalog: HubbleDiagram, settings: CalibratedSettings) -> bool:
    if settings.doppler is not None:
        return settings.doppler
    return catalog.v_true is None if catalog.doppler is None else catalog.doppler


def _repeats(catalog: HubbleDiagram, hosts: Hosts) -> tuple[IntArray, float, list[str]]:
    """Labels that join repeated light curves that no matrix describes, and their correlation."""
    labels = hosts.supernova
    if catalog.covariance is not None:
        described = np.count_nonzero(catalog.covariance, axis=1) > 1
        alone = np.where(described, len(labels) + np.arange(len(labels)), labels)
        labels = np.unique(alone, return_inverse=True)[1]
    if not (repeats := len(labels) - labels.max() - 1):
        return labels, 0.0, []
    if not catalog.standardised:
        return labels, 0.0, [
            f"{repeats} rows repeat a supernova. Its light curves are averaged, and share one "
            "draw of the intrinsic scatter."
        ]  # fmt: skip
    rho = repeat_correlation(catalog.mu, catalog.mu_err, labels)
    if rho is None:
        return labels, 0.0, [
            f"{repeats} rows repeat a supernova: too few to estimate how their errors correlate, "
            "so they count as independent."
        ]  # fmt: skip
    return labels, rho, [
        f"{repeats} rows repeat a supernova. Its light curves are given a correlation of "
        f"{rho:.2f}, estimated from their differences."
    ]  # fmt: skip


def _by_supernova(
    mu: FloatArray, mu_err: FloatArray, labels: IntArray, rho: float
) -> tuple[FloatArray, Noise, float]:
    """Each one's generalised least-squares mean, their variances, and the rows' χ² about them."""
    one, shared = 1 / mu_err, rho / (1 + (np.bincount(labels) - 1) * rho)
    # The row sums of each block's inverse.
    weights = one * (one - (shared * np.bincount(labels, one))[labels]) / (1 - rho)
    total = np.bincount(labels, weights)
    mean = np.bincount(labels, weights * mu) / total
    pulls = (mu - mean[labels]) * one
    within = (pulls @ pulls - shared @ np.bincount(labels, pulls) ** 2) / (1 - rho)
    return mean, Noise(1 / total), float(within)


def _by_host(
    mu: FloatArray, covariance: FloatArray, host: IntArray, labels: IntArray, rho: float
) -> tuple[FloatArray, Noise, float]:
    """The same for each host, under a dense covariance."""
    covariance = covariance.copy()
    for rows in repeated(labels):
        errors = np.sqrt(covariance[rows, rows])
        covariance[np.ix_(rows, rows)] = np.outer(errors, errors) * (
            rho + (1 - rho) * np.eye(len(rows))
        )
    if host.max() + 1 == len(host):
        return mu, Noise(covariance), 0.0
    members = csr_array((np.ones(len(host)), (host, np.arange(len(host)))))
    weights = members @ (precision := Noise(covariance).precision)
    noise = Noise(Noise(members @ weights.T).precision)
    mean = noise.covariance @ (weights @ mu)
    return mean, noise, (mu - mean[host]) @ precision @ (mu - mean[host])


def reduce(catalog: HubbleDiagram, settings: CalibratedSettings) -> Data:
    hosts = find_hosts(catalog, settings)
    host, doppler = hosts.host, _doppler(catalog, settings)
    z_err = np.zeros(len(catalog)) if catalog.z_err is None else catalog.z_err
    # A host takes the position and the redshift error of its best row, and a weighted redshift.
    order = np.lexsort((z_err, ~catalog.has_position, host))
    best = order[np.unique(host[order], return_index=True)[1]]
    weights = 1 / (z_err**2 + 1e-12)
    offsets = np.bincount(host, weights * (catalog.z - catalog.z[best][host]))
    z = catalog.z[best] + offsets / np.bincount(host, weights)

    mu = catalog.mu
    notes = [
        hosts.note,
        f"The moduli are taken to {'hold' if doppler else 'lack'} the Doppler term.",
    ]
    if doppler and catalog.z_hel is not None:
        stretch = np.nan_to_num(np.log((1 + catalog.z_hel) / (1 + catalog.z)))
        mu = mu - MAGNITUDES_PER_E_FOLD * stretch
        notes.append("They are also taken to hold 5 log10[(1 + z_hel)/(1 + z_obs)].")
    seen = np.isfinite(_row_magnitudes(catalog))
    surveys = Surveys.of(catalog.survey, seen, settings.fewest_in_survey)
    labels, rho, repeat_notes = _repeats(catalog, hosts)
    row_curves = curves = None
    if not catalog.standardised:
        supernova, row_curves = labels, Curves.of_rows(catalog, surveys.of_row, settings.step_mass)
        curves, within = row_curves.combined(labels)
        mu = np.bincount(labels, mu - row_curves.rough) / np.bincount(labels) + curves.rough
        noise = Noise(curves.rough_variance)
    elif catalog.covariance is None:
        supernova, (mu, noise, within) = labels, _by_supernova(mu, catalog.mu_err, labels, rho)
    else:
        supernova, (mu, noise, within) = host, _by_host(mu, catalog.covariance, host, labels, rho)
    return Data(
        catalog=catalog.take(np.ones(len(catalog), bool), covariance=False),
        hosts=hosts,
        supernova=supernova,
        surveys=surveys,
        row_curves=row_curves,
        curves=curves,
        host=host[np.unique(supernova, return_index=True)[1]],
        mu=mu,
        noise=noise,
        z=z,
        ra=catalog.ra[best],
        dec=catalog.dec[best],
        redshift_variance=(SPEED_OF_LIGHT * z_err[best] / (1 + z)) ** 2,
        within=within,
        doppler=doppler,
        has_matrix=noise.dense or bool(catalog.covariance_sha256),
        notes=(*notes, *repeat_notes),
    )
