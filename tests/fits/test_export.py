"""The Hubble diagram for other samplers: against its closed form, and under the real Cobaya."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

import snvel
from samples import C, coherent, hubble_table, saved
from snvel.cli import app
from snvel.cosmology.background import Background
from snvel.fits.fitting import run_fit
from snvel.settings import calibrated_settings

SCRIPT = """
import json, sys
import numpy as np, yaml
from astropy.cosmology import FlatwCDM
from cobaya.model import get_model
from cobaya.theory import Theory

sys.modules["snvel"] = None

class Distances(Theory):
    params = {"omega_m": None, "w": None}
    def must_provide(self, **requirements):
        pass
    def calculate(self, state, want_derived=True, **values):
        state["universe"] = FlatwCDM(55, values["omega_m"], w0=values["w"])
    def get_angular_diameter_distance(self, z):
        grid = np.linspace(0, 1.5, 3000)
        slope = 1 / self.current_state["universe"].efunc(grid)
        r = np.append(0, np.cumsum((slope[1:] + slope[:-1]) / 2)) * grid[1]
        return np.interp(z, grid, r) / (1 + z)

priors = {"omega_m": {"prior": [0.1, 0.5]}, "w": {"prior": [-1.5, -0.4]}}
info = yaml.safe_load(open("likelihood.yaml")) | {"theory": {"own": Distances}, "params": priors}
model = get_model(info)
middles = (np.arange(32) + 0.5) / 32
grid = np.reshape(np.meshgrid(0.1 + 0.4 * middles, -1.5 + 1.1 * middles), (2, -1)).T
levels = np.array([model.loglike(list(point), return_derived=False) for point in grid])
weights = np.exp(levels - levels.max())
mean = np.average(grid, 0, weights)
print(json.dumps([list(mean), list(np.average((grid - mean) ** 2, 0, weights) ** 0.5)]))
"""


def test_the_covariance_gains_the_flow_and_no_redshift_is_corrected(theory):
    table = hubble_table(50, 0.1, z_range=(0.003, 0.5))
    held = {"fsigma8_prior": (0.4, 0.4), "sigma_nl_prior": (200, 200), "damping": 0}
    settings = calibrated_settings(
        chains=2, draws=40, pilot=40, outliers=False, error_scale=False, **held
    )
    found, covariance, note = run_fit(
        snvel.Catalog.from_frame(table), settings, 1, export=True
    ).diagram
    kept = table.set_index("name").loc[found["name"]]
    assert 0.004 < kept["z"].min() < 0.01 and f"leaves out {50 - len(kept)}" in note
    assert np.allclose(found[["z", "mu"]], kept[["z", "mu"]], rtol=0, atol=1e-6)
    slope = Background(0.3, 73).magnitudes_per_km_s(kept["z"].to_numpy()) - 10 / np.log(10) / C
    flow = 0.4**2 * coherent(theory, kept) + 200**2 * np.eye(len(kept))
    expected = 0.1**2 * np.eye(len(kept)) + np.outer(slope, slope) * flow
    assert np.allclose(covariance, expected, rtol=0.01, atol=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["moduli", "light curves"])
def test_cobaya_finds_the_fits_cosmology(tmp_path, kind):
    changes = {"standardised": True} if kind == "moduli" else {"magnitude_limit": 23.0}
    mock = snvel.simulate_survey("pantheon", seed=5, supernovae=450, **changes).to_frame()
    # Short chains visit the tail beyond this prior only in bursts, which their ESS does not show.
    options = ["w_prior=-1.5,-0.4", "chains=2", "draws=700", "pilot=40"]
    options.append(f"selection={kind != 'moduli'}")
    words = ["fit", str(saved(mock, tmp_path / "mock.csv")), "--out", str(tmp_path / "fit")]
    words += ["--cobaya", "--no-figures", "--cores", "1", *(f"--set={each}" for each in options)]
    assert CliRunner().invoke(app, words).exit_code in (0, 3)
    moved = shutil.move(tmp_path / "fit" / "cobaya", tmp_path / "elsewhere")
    run = subprocess.run(
        [sys.executable, "-I", "-c", SCRIPT], cwd=moved, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout + run.stderr
    found = snvel.load(tmp_path / "fit").summary["parameters"]
    for name, mean, sd in zip(
        ("omega_m", "w"), *json.loads(run.stdout.splitlines()[-1]), strict=True
    ):
        noise = 2 * found[name]["ess"] ** -0.5
        assert abs(mean - found[name]["mean"]) < (0.2 + noise) * sd
        assert sd == pytest.approx(found[name]["sd"], rel=0.1 + noise)


def test_a_sample_too_large_for_a_matrix_is_refused_before_the_fit(tmp_path):
    table = saved(hubble_table(40), tmp_path / "table.csv")
    words = [
        "fit",
        str(table),
        "--out",
        str(tmp_path / "fit"),
        "--cobaya",
        "--set",
        "max_dense_rows=30",
    ]
    result = CliRunner().invoke(app, words)
    assert result.exit_code == 2 and "40 rows are over the limit of 30" in result.output
    assert "Sampling" not in result.output and not (tmp_path / "fit").exists()
