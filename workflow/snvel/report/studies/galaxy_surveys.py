"""Two studies of galaxy surveys alone, each made on 2MRS and on simulated surveys as deep.

`listed_groups` compares the simulated groups with the real ones. `uneven_surveys` removes galaxies
from a complete survey, and measures how much that changes the predicted bulk flow.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from snvel.arrays import BoolArray, FloatArray
from snvel.cosmology.kinematics import SPEED_OF_LIGHT
from snvel.cosmology.sky import angles
from snvel.cosmology.spectrum import LinearTheory
from snvel.galaxies.conditioning import Conditioning
from snvel.galaxies.footprint import even_directions
from snvel.galaxies.regions import Depth
from snvel.galaxies.survey import GalaxySurvey, read_galaxy_survey
from snvel.report.simulate.galaxies import GROWING, LIMIT_OF_2MRS, SKY_OF_2MRS, grouped_survey
from snvel.report.studies.realisation import Estimate, Realisation
from snvel.seeds import stream
from snvel.simulate.groups import GroupedBox

_RICHNESS_EDGES = (2, 5, 10, 30, 100, np.inf)  # in listed members
_GROUP_VELOCITIES = (2000, 12_000)  # km/s; the range of cz in which groups are compared
_SHALLOW_LIMIT = LIMIT_OF_2MRS - 0.5  # mag; it keeps about half of the galaxies
_RADIUS = 60.0  # Mpc; the bulk flow is the dipole of the velocities on a sphere of this radius
_DAMPING = 21.0  # Mpc


def _everywhere(ra: FloatArray, dec: FloatArray) -> FloatArray:
    return np.ones(len(ra))


def _north(ra: FloatArray, dec: FloatArray) -> FloatArray:
    return 1.0 * (dec >= 0)


def _south(ra: FloatArray, dec: FloatArray) -> FloatArray:
    return 1.0 * (dec < 0)


def _gradient(ra: FloatArray, dec: FloatArray) -> FloatArray:
    """Return a completeness that falls from 1 at the north pole to 0.3 at the south pole."""
    return 0.65 + 0.35 * np.sin(np.radians(dec))


def _complete_survey(mock: Realisation) -> GalaxySurvey:
    """Return 2MRS in the case `2mrs`, and otherwise a simulation of it."""
    if mock.case == "2mrs":
        return read_galaxy_survey("2mrs")
    assert mock.source
    depths = [Depth(_everywhere, LIMIT_OF_2MRS)]
    return grouped_survey(GroupedBox.load(mock.source), mock.theory, mock.number, depths, GROWING)


def group_properties(survey: GalaxySurvey, theory: LinearTheory) -> pd.DataFrame:
    """Return each group's members, cz, r.m.s. radius on the sky in Mpc, and velocity dispersion."""
    galaxies = pd.DataFrame(survey.directions, columns=["x", "y", "z"]).assign(
        redshift=survey.z, own_redshift=survey.z_own
    )
    listed = survey.group != ""
    groups = galaxies[listed].groupby(survey.group[listed])
    z = groups["redshift"].mean()
    angle = np.sqrt(groups[["x", "y", "z"]].var(ddof=0).sum(axis=1))
    return pd.DataFrame(
        {
            "members": groups.size(),
            "cz": SPEED_OF_LIGHT * z,
            "radius": angle * theory.distance(z.clip(lower=0).to_numpy()),
            "dispersion": SPEED_OF_LIGHT * groups["own_redshift"].std() / (1 + z),
        }
    )


def listed_groups(mock: Realisation) -> Iterator[Estimate]:
    """Yield the share of the galaxies in groups of each richness, and those groups' sizes."""
    survey = _complete_survey(mock)
    groups = group_properties(survey, mock.theory)
    for fewest, too_many in pairwise(_RICHNESS_EDGES):
        rows = groups[groups["members"].between(fewest, too_many, inclusive="left")]
        yield Estimate(f"share from {fewest} members", rows["members"].sum() / len(survey.z))
        compared = rows[rows["cz"].between(*_GROUP_VELOCITIES)]
        for quantity in ("radius", "dispersion"):
            yield Estimate(f"{quantity} from {fewest} members", compared[quantity].median())


def _bulk_flow(
    survey: GalaxySurvey, kept: BoolArray, theory: LinearTheory, **maps: Any
) -> FloatArray:
    """Return the bulk flow in km/s that some of a survey's galaxies predict, given these maps."""
    ra, dec = angles(survey.directions[kept])
    part = GalaxySurvey(
        survey.name, ra, dec, survey.z[kept], SKY_OF_2MRS, magnitude=survey.magnitude[kept], **maps
    )
    part.known_to_be_even = True  # Otherwise the undeclared losses would be refused.
    axes = even_directions(200)
    conditioning = Conditioning(part.measure_field(theory), theory)
    return (
        3 * conditioning.means(_RADIUS * axes, axes, np.array([_DAMPING]))[:, 0] @ axes / len(axes)
    )


def uneven_surveys(mock: Realisation) -> Iterator[Estimate]:
    """Yield the change of the predicted bulk flow, for each loss of galaxies and its maps."""
    survey = _complete_survey(mock)
    ra, dec = angles(survey.directions)
    two_depths = (dec >= 0) | (survey.magnitude <= _SHALLOW_LIMIT)
    thinned = stream(mock.number, "completeness").random(len(ra)) < _gradient(ra, dec)
    deep_north = Depth(_north, LIMIT_OF_2MRS)
    losses: dict[str, tuple[BoolArray, dict[str, Any]]] = {
        "overlapping maps": (
            two_depths,
            {"depths": [Depth(_everywhere, _SHALLOW_LIMIT), deep_north]},
        ),
        "disjoint maps": (two_depths, {"depths": [Depth(_south, _SHALLOW_LIMIT), deep_north]}),
        "undeclared depths": (two_depths, {}),
        "declared gradient": (thinned, {"completeness": _gradient}),
        "undeclared gradient": (thinned, {}),
    }
    complete = _bulk_flow(survey, np.ones(len(ra), bool), mock.theory)
    for name, (kept, maps) in losses.items():
        change = _bulk_flow(survey, kept, mock.theory, **maps) - complete
        yield Estimate(f"{name}: northward change", change[2])
        yield Estimate(f"{name}: size of the change", float(np.linalg.norm(change)))
