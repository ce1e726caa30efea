"""`snvel predict` for one galaxy, and its printed table."""

import io
import re
import subprocess
import sys

import pandas as pd
import pytest

import snvel
from samples import ROOT, C, saved, snvel_command

pytestmark = pytest.mark.filterwarnings("ignore:NOT CONVERGED", "ignore:.* galaxies .*flag")
HERE = "--ra 197.45 --dec -23.5"


@pytest.fixture(scope="module")
def folder(calibrated_fit, tmp_path_factory):
    calibrated_fit.save(path := tmp_path_factory.mktemp("predict") / "fit")
    return path


def run(source, options):
    return snvel_command("predict", source, *options.split())


@pytest.mark.filterwarnings("ignore:The fit has not converged")
@pytest.mark.parametrize(
    ("options", "columns"),
    [
        ("--ra 13:09:48 --dec -23:30:00 --cz-helio 2916", {"cz_helio": 2916}),
        (f"{HERE} --cz-cmb 2916 --cz-err 300", {"z_cmb": 2916 / C, "z_err": 300 / C}),
        (f"{HERE} --mu 33 --mu-err 0.1", {"mu": 33, "mu_err": 0.1}),
    ],
)
def test_one_galaxy_is_predicted_like_a_table(folder, tmp_path, options, columns):
    result = run(folder, f"{options} --name 007 --set h0=70 --out {tmp_path / 'out.csv'}")
    table = pd.DataFrame([{"ra": 197.45, "dec": -23.5, **columns}])
    expected = snvel.predict(folder, table, h0=70).select_dtypes(float)
    written = pd.read_csv(tmp_path / "out.csv")[expected.columns]
    pd.testing.assert_frame_equal(written, expected, check_dtype=False, rtol=1e-5)
    first_line, row = result.stdout.splitlines()[0], expected.iloc[0]
    assert first_line.startswith("007: ") and "H0 = 70" in result.stdout
    if "mu" in columns:
        assert f"z = {row['z_expected']:.5f} ± {row['z_expected_err']:.5f}" in first_line
    else:
        printed = [float(number) for number in re.findall(r"\d+\.\d+", first_line)]
        keys = ["distance", "distance_p16", "distance_p84"]
        assert printed == pytest.approx(list(row[keys]), abs=0.051)


def test_a_member_of_the_local_group_gets_words_and_no_distance(folder):
    result = run(folder, "--name M31 --ra 10.685 --dec 41.269 --cz-helio -300")
    assert result.exit_code == 0 and result.stdout.startswith("M31: no distance")
    assert "Local Group" in result.stdout and "nan" not in result.stdout.lower()


def test_a_table_is_printed_without_out(folder, tmp_path):
    table = pd.DataFrame({"name": ["a", "b"], "ra": 150, "dec": 20, "z_cmb": [0.01, None]})
    result = run(folder, str(saved(table, tmp_path / "in.csv")))
    printed = pd.read_csv(io.StringIO(result.stdout.split("\n\n")[0]), sep=r"\s+", na_values="-")
    assert printed["distance"][0] == pytest.approx(41, abs=10)
    assert printed["flag"][1] == "missing_value"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "table of positions, or one galaxy"),
        ("--ra 10 --cz-cmb 900", "Add --dec"),
        (HERE, "needs a redshift or a distance"),
        (f"{HERE} --cz-helio 900 --distance 12", "only one of --cz-helio and --distance"),
        (f"{HERE} --distance 12 --mu-err 0.1", "is --distance-err"),
        (f"{HERE} --z-helio 2916", "use --cz-helio"),
        (f"{HERE} --cz-cmb 0.01", "with --z-cmb"),
        (f"{HERE} --distance nan", "--distance must be"),
        ("--ra 25:00:00 --dec 0 --mu 30", "--ra must be"),
        ("--ra 10 --dec north --mu 30", "--dec must be"),
        ("in.csv --name M86", "not both"),
        (f"{HERE} --mu 30 --columns ra=1", "--columns applies"),
        (f"{HERE} --z-cmb 0.01 --set redshift_frame=heliocentric", "'redshift_frame'"),
        (f"{HERE} --mu 30 --overwrite", "--overwrite applies"),
    ],
)
def test_contradictory_or_incomplete_options_are_refused(options, message):
    result = run("2mrs", options)
    assert result.exit_code == 2 and message in result.stderr


def test_the_command_does_not_load_the_model_of_a_fit():
    code = "import sys, snvel.commands.predict; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT / "workflow", text=True)
    assert not {"snvel.model.registry", "matplotlib", "astropy"} & set(loaded.split())
