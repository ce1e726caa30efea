"""The measurements behind the studies `listed_groups` and `nearby_systematics`."""

import numpy as np
import pandas as pd
import pytest

import snvel
from samples import C, hubble_table
from snvel.galaxies.description import Description
from snvel.galaxies.survey import GalaxySurvey
from snvel.report.studies.galaxy_surveys import group_properties
from snvel.report.studies.nearby_systematics import without_nearby_correlations


def test_a_group_has_the_radius_and_the_dispersion_of_its_members(theory):
    """Four members lie 0.5° from their centre, among galaxies that are in no group."""
    table = hubble_table(600)
    ra, dec, z = (table[key].to_numpy().copy() for key in ("ra", "dec", "z"))
    ra[:4], dec[:4], z[:4] = [10.5, 9.5, 10, 10], [0, 0, 0.5, -0.5], 0.02
    own = z.copy()
    own[:4] += 1.02 * np.array([-300, -100, 100, 300]) / C
    labels = np.where(np.arange(600) < 4, "a", "")
    survey = GalaxySurvey("mock", ra, dec, z, Description(), z_own=own, group=labels)
    (group,) = group_properties(survey, theory).to_dict("records")
    expected = {
        "members": 4,
        "cz": 0.02 * C,
        "radius": np.radians(0.5) * theory.distance(np.array(0.02)),
        "dispersion": np.sqrt(200_000 / 3),
    }
    assert group == pytest.approx(expected, rel=1e-3)


def test_nearby_hosts_keep_only_the_covariance_within_each_host():
    table = hubble_table(4, z_range=(0.02, 0.3))  # Two hosts are nearby, and two distant.
    repeated = pd.concat([table, table[:1]], ignore_index=True)
    repeated.attrs = table.attrs
    catalog = snvel.Catalog.from_frame(repeated, covariance=0.002 * np.eye(5) + 0.0005)
    kept = np.eye(5)
    kept[[0, 4, 2, 3], [4, 0, 3, 2]] = 1
    assert catalog.covariance.all()
    found = without_nearby_correlations(catalog).covariance
    np.testing.assert_array_equal(found, kept * catalog.covariance)
