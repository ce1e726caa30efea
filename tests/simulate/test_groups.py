"""Groups in an N-body box, its observer, and the galaxy survey that lists them."""

import numpy as np
import pytest
from scipy import fft
from scipy.spatial import KDTree

import snvel
from snvel.cosmology.kinematics import SPEED_OF_LIGHT
from snvel.cosmology.sky import angles, unit_vectors
from snvel.report.simulate.galaxies import GROWING, TWO_DEPTHS, grouped_survey
from snvel.report.simulate.group_finder import listed_groups
from snvel.simulate import mesh
from snvel.simulate.box import Box
from snvel.simulate.description import read_survey
from snvel.simulate.groups import GroupedBox, with_groups
from snvel.simulate.nbody import run_nbody
from snvel.simulate.observer import Observer
from snvel.simulate.supernovae import survey_of

SIZE, PARTICLES = 240.0, 64  # as dense as the box of the study


@pytest.fixture(scope="module")
def plain(theory):
    return run_nbody(theory, SIZE, PARTICLES, 8, PARTICLES**3, np.random.default_rng(0))


@pytest.fixture(scope="module")
def box(theory, plain):
    return with_groups(plain, theory, np.random.default_rng(0))


@pytest.fixture(scope="module")
def galaxies(theory, box):
    return grouped_survey(box, theory, 0, TWO_DEPTHS, GROWING)


def test_groups_keep_their_momentum_and_the_large_scale_density(plain, box):
    for before, after in zip(plain.velocity.T, box.velocity.T, strict=True):
        assert np.abs(np.bincount(box.group, after - before) / box.richness).max() < 0.01
    alone = box.richness[box.group] == 1
    assert 0.2 < alone.mean() < 0.6 and (box.position[alone] == plain.position[alone]).all()
    before, after = (
        fft.rfftn(mesh.paint(each.position * np.float32(32 / SIZE), 32))[1:4, :4, :4]
        for each in (plain, box)
    )
    assert np.linalg.norm(after - before) < 0.02 * np.linalg.norm(before)
    assert len(np.unique(box.position, axis=0)) == len(box.position)


def test_a_cluster_across_the_boxs_corner_stays_there_and_gets_virial_motions(theory):
    rng = np.random.default_rng(0)
    position = np.vstack([rng.normal(0, 0.8, (800, 3)) % 100, rng.uniform(0, 100, (18_000, 3))])
    flow = np.tile([300.0, 0, 0], (len(position), 1))
    box = with_groups(Box(100.0, position, flow, 0), theory, rng)
    members = box.group == box.richness.argmax()
    assert 700 < members.sum() < 830  # about 1.9 × 10¹⁵ M☉, like Coma
    offsets = (box.position[members] + 50) % 100 - 50
    assert np.abs(offsets.mean(axis=0)).max() < 0.2
    assert box.velocity[members].std(axis=0) == pytest.approx(1000, rel=0.15)
    assert box.without_virial_motions().velocity == pytest.approx(flow, abs=0.01)


def test_a_saved_box_keeps_its_groups(box, tmp_path):
    box.save(tmp_path / "box.npz")
    saved = GroupedBox.load(tmp_path / "box.npz")
    assert (saved.group == box.group).all() and (saved.density == box.density).all()


def test_the_observer_moves_with_a_poor_group(box):
    for seed in range(5):
        observer = Observer.of(box, seed)
        (home,) = np.flatnonzero(observer.distance == 0)
        companions = box.group == box.group[home]
        assert companions.sum() <= 3
        expected = box.without_virial_motions().velocity[home] + observer.drift
        assert observer.velocity == pytest.approx(expected, abs=0.01)


def test_some_hosts_are_galaxies_of_the_survey(theory, box, galaxies):
    survey = read_survey({"supernovae": 300, "redshifts": [0.01, 0.025], "galactic_latitude": 10})
    hosts = survey_of(survey, box, theory, 0)
    assert hosts.mock.observer_velocity == Observer.of(box, 0).velocity
    chord, galaxy = KDTree(galaxies.directions).query(unit_vectors(hosts.ra, hosts.dec))
    listed = chord < 1e-9
    assert 0.2 < listed.mean() < 0.8
    assert np.abs(hosts.z - galaxies.z_own[galaxy])[listed].max() * SPEED_OF_LIGHT < 1


def test_the_deeper_half_sees_more_galaxies_only_below_the_other_limit(galaxies):
    south, faint = angles(galaxies.directions)[1] < 0, galaxies.magnitude > 11.5
    assert galaxies.magnitude.max() <= 12.5 and not (faint & ~south).any()
    assert faint[south].mean() > 0.3
    assert (south & ~faint).sum() / (~south).sum() == pytest.approx(1, abs=0.4)


def test_a_listed_group_has_the_mean_redshift_of_two_or_more(galaxies):
    alone = galaxies.group == ""
    assert 0.2 < alone.mean() < 0.7 and (galaxies.z == galaxies.z_own)[alone].all()
    _, group, richness = np.unique(galaxies.group[~alone], return_inverse=True, return_counts=True)
    assert richness.min() == 2
    means = np.bincount(group, galaxies.z_own[~alone]) / richness
    assert galaxies.z[~alone] == pytest.approx(means[group])


def test_the_finder_misses_a_few_members_and_takes_in_a_galaxy_behind():
    rng = np.random.default_rng(0)
    # A cluster, and three lone galaxies: just behind it, far behind it, and beside it.
    ra = np.r_[rng.normal(10, 0.5, 1000), 10, 10, 15]
    dec = np.r_[rng.normal(0, 0.5, 1000), 0, 0, 0]
    z = np.r_[rng.normal(0.02, 0.003, 1000), 0.023, 0.04, 0.02]
    group, _ = listed_groups(unit_vectors(ra, dec), z, np.r_[np.full(1000, 7), 1, 2, 3], rng)
    assert list(group[1000:]) == ["7", "", ""]
    assert (group[:1000] == "").mean() == pytest.approx(0.05, abs=0.025)


@pytest.mark.parametrize("keys", [{}, {"field": "nbody", "halos": {"path": "halos.csv"}}])
def test_groups_are_refused_without_particles(keys):
    with pytest.raises(snvel.InputError, match="groups are made from N-body particles"):
        snvel.simulate_survey("ztf", groups=True, **keys)


def test_a_users_survey_gets_groups_by_its_key(plain, monkeypatch):
    monkeypatch.setattr("snvel.simulate.survey._nbody_box", lambda settings, theory: plain)
    survey = {"supernovae": 100, "redshifts": [0.01, 0.02], "field": "nbody"}
    assert snvel.simulate_survey(survey).mock.observer_velocity is None
    assert len(snvel.simulate_survey(survey, groups=True).mock.observer_velocity) == 3
