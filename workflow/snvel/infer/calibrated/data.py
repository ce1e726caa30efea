"""The rows of a catalogue reduced, without loss, to one modulus for each host."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from snvel.arrays import FloatArray, IntArray
from snvel.catalogs.catalog import Catalog
from snvel.catalogs.hosts import Hosts, find_hosts, repeated
from snvel.catalogs.repeats import repeat_correlation
from snvel.cosmology.distances import MAGNITUDES_PER_E_FOLD, SPEED_OF_LIGHT
from snvel.infer.noise import Noise
from snvel.settings import CalibratedSettings


@dataclass(frozen=True)
class HostData:
    hosts: Hosts  # of each row; all the rest is by host
    z: FloatArray
    mu: FloatArray  # without the heliocentric factor
    noise: Noise
    within: float  # χ² of the rows about their hosts' moduli
    ra: FloatArray
    dec: FloatArray
    redshift_variance: FloatArray  # (km/s)²
    doppler: bool
    notes: tuple[str, ...]

    @property
    def host(self) -> IntArray:
        return self.hosts.host


def _doppler(catalog: Catalog, settings: CalibratedSettings) -> bool:
    if settings.doppler is not None:
        return settings.doppler
    return catalog.v_true is None if catalog.doppler is None else catalog.doppler


def _repeats(catalog: Catalog, hosts: Hosts) -> tuple[IntArray, float, list[str]]:
    """Labels that join repeated light curves that no matrix describes, and their correlation."""
    labels = hosts.supernova
    if catalog.covariance is not None:
        described = np.count_nonzero(catalog.covariance, axis=1) > 1
        alone = np.where(described, len(labels) + np.arange(len(labels)), labels)
        labels = np.unique(alone, return_inverse=True)[1]
    if not (repeats := len(labels) - labels.max() - 1):
        return labels, 0.0, []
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


def _combine(
    catalog: Catalog, mu: FloatArray, host: IntArray, labels: IntArray, rho: float
) -> tuple[FloatArray, Noise, float]:
    """Each host's generalised least-squares mean, their covariance, and the rows' χ² about them."""
    if catalog.covariance is None:
        one = 1 / catalog.mu_err
        shared = (rho * np.bincount(labels, one) / (1 + (np.bincount(labels) - 1) * rho))[labels]
        weights = one * (one - shared) / (1 - rho)  # the row sums of each block's inverse
        total = np.bincount(host, weights)
        mean = np.bincount(host, weights * mu) / total
        pulls = (mu - mean[host]) * one
        common = rho * np.bincount(labels, pulls) ** 2 / (1 + (np.bincount(labels) - 1) * rho)
        return mean, Noise(1 / total), (pulls @ pulls - common.sum()) / (1 - rho)
    covariance = catalog.covariance.copy()
    for rows in repeated(labels):
        errors = catalog.mu_err[rows]
        covariance[np.ix_(rows, rows)] = rho * np.outer(errors, errors) + np.diag(
            (1 - rho) * errors**2
        )
    if host.max() + 1 == len(host):
        return mu, Noise(covariance), 0.0
    members = csr_array((np.ones(len(host)), (host, np.arange(len(host)))))
    weights = members @ (precision := Noise(covariance).precision)
    noise = Noise(Noise(members @ weights.T).precision)
    mean = noise.covariance @ (weights @ mu)
    return mean, noise, (mu - mean[host]) @ precision @ (mu - mean[host])


def host_data(catalog: Catalog, settings: CalibratedSettings) -> HostData:
    hosts = find_hosts(catalog, settings)
    host, doppler = hosts.host, _doppler(catalog, settings)
    z_err = np.zeros(len(catalog)) if catalog.z_err is None else catalog.z_err
    # A host takes the position and the redshift error of its best row, and a weighted redshift.
    order = np.lexsort((z_err, ~catalog.has_position, host))
    best = order[np.unique(host[order], return_index=True)[1]]
    weights = 1 / (z_err**2 + 1e-12)
    z = catalog.z[best] + np.bincount(
        host, weights * (catalog.z - catalog.z[best][host])
    ) / np.bincount(host, weights)

    mu = catalog.mu
    notes = [
        hosts.note,
        f"The moduli are taken to {'hold' if doppler else 'lack'} the Doppler term.",
    ]
    if doppler and catalog.z_hel is not None:
        mu = mu - MAGNITUDES_PER_E_FOLD * np.nan_to_num(
            np.log((1 + catalog.z_hel) / (1 + catalog.z))
        )
        notes.append("They are also taken to hold 5 log10[(1 + z_hel)/(1 + z_obs)].")
    labels, rho, repeat_notes = _repeats(catalog, hosts)
    return HostData(
        hosts,
        z,
        *_combine(catalog, mu, host, labels, rho),
        catalog.ra[best],
        catalog.dec[best],
        (SPEED_OF_LIGHT * z_err[best] / (1 + z)) ** 2,
        doppler,
        (*notes, *repeat_notes),
    )
