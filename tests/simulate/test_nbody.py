"""The particle-mesh box against linear theory and the Zel'dovich solution."""

import numpy as np
import pytest
from scipy import fft

import snvel
from snvel.simulate import mesh
from snvel.simulate.box import Box, missing_flow
from snvel.simulate.field import Field
from snvel.simulate.halos import read_halos
from snvel.simulate.nbody import run_nbody

SIZE, PARTICLES = 800.0, 64
_K = 2 * np.pi * fft.fftfreq(PARTICLES, SIZE / PARTICLES)
K = np.sqrt(_K[:, None, None] ** 2 + _K[:, None] ** 2 + _K[: PARTICLES // 2 + 1] ** 2)
LARGE = (K > 0) & (K < 0.03)


@pytest.fixture(scope="module")
def box(theory):
    return run_nbody(theory, SIZE, PARTICLES, 8, PARTICLES**3, np.random.default_rng(1))


def test_large_scale_power_grows_as_in_linear_theory(theory, box):
    initial = Field.draw(theory, SIZE, PARTICLES, np.random.default_rng(1)).modes[LARGE]
    final = fft.rfftn(mesh.paint(box.position * np.float32(PARTICLES / SIZE), PARTICLES))[LARGE]
    window = np.exp(-((K[LARGE] * SIZE / PARTICLES) ** 2) / 6)  # of the cloud
    power = np.abs(final) ** 2 / window
    assert power.sum() / (np.abs(initial) ** 2).sum() == pytest.approx(1, abs=0.03)
    ratios = power * SIZE**3 / PARTICLES**6 / theory.power_at(K[LARGE])
    assert ratios.mean() == pytest.approx(1, abs=4 / LARGE.sum() ** 0.5)


def test_large_scale_velocities_are_linear_theorys(box):
    found, linear = (
        fft.rfftn(each.reshape(*[PARTICLES] * 3, 3), axes=(0, 1, 2))[LARGE]
        for each in (box.velocity, box.linear_velocity)
    )
    assert np.vdot(linear, found).real / np.vdot(linear, linear).real == pytest.approx(1, abs=0.02)


def test_the_waves_that_a_box_lacks_fade_as_it_grows(theory):
    assert missing_flow(theory, 1000) == pytest.approx(46, rel=0.03)
    ratio = missing_flow(theory, 4000) / missing_flow(theory, 2000)
    assert ratio == pytest.approx(2 ** -((1 + 0.9649) / 2), rel=0.05)  # as P ∝ k^n_s gives


def test_a_users_halos_take_the_boxs_place(theory, box, tmp_path):
    np.savez(path := tmp_path / "halos.npz", position=box.position, velocity=box.velocity)
    read_halos(path, SIZE, theory).save(tmp_path / "box.npz")
    assert Box.load(tmp_path / "box.npz").clustered
    with pytest.raises(snvel.InputError, match="not in Mpc/h"):
        read_halos(path, SIZE / 0.7, theory)
    halos = {"path": str(path), "size": SIZE}
    catalog = snvel.simulate_survey("ztf", 0, supernovae=500, redshifts=[0.02, 0.06], halos=halos)
    assert catalog.mock.damping is None and catalog.mock.v_true.std() == pytest.approx(
        box.velocity.std(), rel=0.3
    )
