"""A mock's record of its observer's velocity."""

from dataclasses import replace

import pytest

import snvel
from snvel.seeds import stream
from snvel.simulate.box import gaussian_box
from snvel.simulate.description import read_survey
from snvel.simulate.supernovae import survey_of

VELOCITY = (-310.5, 0.0, 421.25)


@pytest.fixture(scope="module")
def plain(theory):
    survey = read_survey({"supernovae": 40, "redshifts": [0.01, 0.04], "standardised": True})
    return survey_of(survey, gaussian_box(theory, 400, stream(0, "field")), theory, 0)


@pytest.fixture
def table(plain):
    return replace(plain, mock=replace(plain.mock, observer_velocity=VELOCITY)).to_frame()


def test_a_mock_without_groups_records_none(plain):
    assert plain.mock.observer_velocity is None
    assert snvel.read_catalog(plain.to_frame()).mock.observer_velocity is None


def test_the_velocity_survives_the_table_and_a_cut(table, tmp_path):
    table.to_csv(tmp_path / "mock.csv", index=False)
    catalog = snvel.read_catalog(tmp_path / "mock.csv")
    assert catalog.take(catalog.z < 0.03).mock.observer_velocity == VELOCITY


def test_an_incomplete_or_varying_velocity_is_refused(table):
    with pytest.raises(snvel.InputError, match="no column observer_vy"):
        snvel.read_catalog(table.drop(columns="observer_vy"))
    with pytest.raises(snvel.InputError, match=r"observer_vz.*same number in every row"):
        snvel.read_catalog(table.assign(observer_vz=range(len(table))))
