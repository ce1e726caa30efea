"""Distances from the published surveys alone, against measured ones."""

import numpy as np
import pytest

import snvel
from samples import shared
from snvel.report.studies.real_distances import run
from snvel.report.studies.realisation import Realisation

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("real surveys")]


@pytest.fixture(autouse=True)
def data(monkeypatch):
    monkeypatch.setenv("SNVEL_DATA", str(shared("data")))


@pytest.mark.parametrize("survey", ["2mrs", "2mpp"])
def test_well_known_galaxies_get_their_distances(survey):
    galaxies = {
        "name": ["M86", "NGC 4993", "Centaurus A", "M31"],
        "ra": [186.549, 197.449, 201.365, 10.685],
        "dec": [12.946, -23.384, -43.019, 41.269],
        "cz_helio": [-224, 2916, 547, -300],
    }
    with pytest.warns(UserWarning, match="1 of 4 galaxies lie in the Local Group"):
        table = snvel.predict(survey, galaxies)
    assert table["group"][0] == "Virgo"
    assert table["flag"][3] == "local_group" and np.isnan(table["distance"][3])
    known = table[:3]
    assert (known["distance_err"] < 4).all()
    assert (np.abs(known["distance"] - [17, 40.7, 3.7]) < 1.5 * known["distance_err"]).all()


def test_the_pulls_against_cosmicflows_3_have_a_width_near_one(theory):
    files = {
        "cosmicflows": "cosmicflows/CF3_group_member_catalog.dat",
        "calibrators": "ladder/calibrators_combined.csv",
        "redshifts": "predictions/all_redshifts_PVs.csv",
    }
    settings = {key: {"path": shared(f"data/{name}")} for key, name in files.items()}
    found = {each.quantity: each for each in run(Realisation("2mrs", 0, theory, settings))}
    for name in ("rich clusters", "1.5 to 10 Mpc", "farther, in groups", "farther, in none"):
        width = found[f"{name}: r.m.s. pull"]
        assert width.sd < 0.08
        assert width.value == pytest.approx(1, abs=0.25 + 2 * width.sd)
    assert found["rich clusters: r.m.s. miss"].value < 6
