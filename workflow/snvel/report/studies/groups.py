"""Supernovae in a universe with groups, fitted with a galaxy survey of two depths.

The case `default` has the default settings, and `ignored` has `groups=false`. The case
`no_virial_motions` is the control: the same observer, hosts and galaxies, but each member of a
group moves with its centre of mass.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from snvel.catalogs.catalog import HubbleDiagram
from snvel.fits.fitting import run_fit
from snvel.fits.result import Fit
from snvel.galaxies.survey import GalaxySurvey
from snvel.model.velocity_prior import VelocityPrior
from snvel.report.simulate.galaxies import GROWING, TWO_DEPTHS, grouped_survey
from snvel.report.statistics.damping import MockLikelihood
from snvel.report.studies.realisation import (
    Estimate,
    Realisation,
    growth_ratio,
    parameter,
    rms,
    velocity_pulls,
)
from snvel.seeds import stream
from snvel.simulate.description import read_survey
from snvel.simulate.groups import GroupedBox
from snvel.statistics.prediction import predict

_NEAR = 0.06  # the redshift below which velocities and distances are judged
_RICH = 100  # the fewest particles in a rich group, whose dispersion is then about 400 km/s
_DRAWS = 150  # in each chain, which is enough for means and errors
_OTHER_PARAMETERS = ("sigma_nl", "sigma_nl_exponent", "damping")
_SUPERNOVAE = read_survey(
    {
        "supernovae": 800,
        "redshifts": [0.004, 0.008, 0.015, 0.02, 0.03, 0.04, _NEAR, 0.1, 0.2, 0.4],
        "shares": [30, 100, 95, 185, 140, 100, 60, 50, 40],
        "galactic_latitude": 7,
        "standardised": True,
    }
)


def _environments(box: GroupedBox, nearby: HubbleDiagram) -> pd.DataFrame:
    """Return which supernovae lie in each kind of true environment, indexed by their names."""
    host = [int(label.removeprefix("galaxy")) for label in np.asarray(nearby.host)]
    dense = box.density[host] > np.median(box.density[host])
    rich = box.richness[box.group[host]] >= _RICH
    kinds = {"all hosts": True, "denser half": dense, "emptier half": ~dense, "rich groups": rich}
    return pd.DataFrame(kinds, index=nearby.name)


def _widths(quantity: str, pulls: pd.Series, environments: pd.DataFrame) -> Iterator[Estimate]:
    """Yield the r.m.s. in each environment of pulls that are indexed by the supernovae's names."""
    for kind, members in environments.items():
        yield Estimate(
            f"width of the {quantity} pulls: {kind}", rms(pulls.reindex(members.index)[members])
        )


def _parameters(mock: Realisation, fit: Fit) -> Iterator[Estimate]:
    """Yield fσ8 and H0 beside their truths, and the fitted parameters of the small scales."""
    yield growth_ratio(fit, mock.theory)
    yield parameter(fit, "h0", mock.theory.truth["h0"])
    yield from (
        parameter(fit, name) for name in _OTHER_PARAMETERS if name in fit.summary["parameters"]
    )


def _distance_pulls(mock: Realisation, galaxies: GalaxySurvey, nearby: HubbleDiagram) -> pd.Series:
    """Return the pulls of the hosts' distances, as the galaxy survey alone predicts them."""
    table = predict(galaxies, nearby, h0=mock.theory.truth["h0"])
    assert isinstance(table, pd.DataFrame)
    mu_true = mock.theory.background.distance_modulus(np.asarray(nearby.mock.z_true))
    pulls = (table["distance"] - 10 ** (mu_true / 5 - 5)) / table["distance_err"]
    return pulls.set_axis(nearby.name)


def _control_power(mock: Realisation, box: GroupedBox) -> Estimate:
    """Return (fσ8 / truth)² from the linear flow at the true positions, as `stress` does."""
    control = mock.observe(_SUPERNOVAE, box.linear(mock.theory, stream(mock.number, "field")))
    power = MockLikelihood(control, VelocityPrior(mock.theory), true_places=True).power()
    return Estimate("(fsigma8 / truth)^2 in linear theory", power, truth=1)


def run(mock: Realisation) -> Iterator[Estimate]:
    """Yield fσ8, H0, and the widths of the pulls of velocities and distances by environment."""
    assert mock.source
    box = GroupedBox.load(mock.source)
    if mock.case == "no_virial_motions":
        box = box.without_virial_motions()
    catalog = mock.observe(_SUPERNOVAE, box)
    nearby = catalog.take(catalog.z < _NEAR)
    environments = _environments(box, nearby)
    galaxies = grouped_survey(box, mock.theory, mock.number, TWO_DEPTHS, GROWING)

    changes = {"groups": False} if mock.case == "ignored" else {}
    fit = run_fit(catalog, mock.fit_settings(draws=_DRAWS, **changes), 1, galaxies=galaxies)
    yield from _parameters(mock, fit)
    yield from _widths("v", velocity_pulls(fit.velocities.set_index("name")), environments)
    if mock.case == "default":
        yield from _widths("distance", _distance_pulls(mock, galaxies, nearby), environments)
        yield _control_power(mock, box)
