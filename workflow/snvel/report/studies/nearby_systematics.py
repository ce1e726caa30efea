"""How much the systematic for a release's velocity map matters to a fit.

The published matrices of Pantheon+ and DES-Dovekie include that systematic, although snvel fits the
velocities itself. It cannot be separated from the calibration of the nearby surveys. So the second
fit of each release leaves out every correlation between a nearby host and any other host.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from snvel.catalogs.catalog import HubbleDiagram
from snvel.catalogs.matching.hosts import find_hosts
from snvel.catalogs.reader import read_catalog
from snvel.fits.fitting import run_fit
from snvel.model.settings import calibrated_settings
from snvel.report.studies.realisation import Estimate, Realisation, parameter

_MAP_DEPTH = 0.067  # the redshift at which the releases' velocity map ends


def without_nearby_correlations(catalog: HubbleDiagram) -> HubbleDiagram:
    """Return the catalogue with no covariance between a nearby host and any other host."""
    assert catalog.covariance is not None
    host = find_hosts(catalog, calibrated_settings()).host
    block = np.where(np.isin(host, host[catalog.z < _MAP_DEPTH]), host, -1)
    return replace(catalog, covariance=catalog.covariance * (block[:, None] == block))


def run(release: Realisation) -> Iterator[Estimate]:
    """Fit one release at the default settings, with and without its nearby correlations."""
    published = read_catalog(**release.settings["read"])
    catalogs = {"published": published, "uncorrelated": without_nearby_correlations(published)}
    for matrix, catalog in catalogs.items():
        fit = run_fit(catalog, calibrated_settings(), cores=1)
        for name in ("fsigma8", "omega_m", "h0"):
            yield parameter(fit, name)._replace(quantity=f"{name}: {matrix}")
        yield Estimate(f"converged: {matrix}", float(fit.summary["converged"]))
