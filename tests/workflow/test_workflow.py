"""The real workflow on the tiny configuration. One finished run serves most of the tests."""

import contextlib
import json
import os
import pty
import re
import resource
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import snvel
from distances import galaxy, skewed_samples
from project_copy import Project, jobs_in
from samples import hubble_table, saved
from universe import Universe

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("workflow")]
SNVEL_PAPER = (sys.executable, "-m", "snvel", "paper")
FIGURES = {*(f"fig0{number}" for number in range(1, 9)), "figB1", "figB2"}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project.make(tmp_path_factory.mktemp("finished"))
    project.printed = project.run()
    return project


@pytest.fixture
def scratch(finished, tmp_path):
    """The finished run, put back as it was afterwards."""
    for name in ("results", ".snakemake"):
        shutil.copytree(finished.root / name, tmp_path / name)
    yield finished
    for name in ("results", ".snakemake"):
        shutil.rmtree(finished.root / name)
        shutil.move(tmp_path / name, finished.root)


def pages(project):
    return len(re.findall(rb"/Type ?/Page\b", (project.root / "results/paper.pdf").read_bytes()))


def test_the_paper_is_whole(finished):
    results = finished.root / "results"
    for figure in FIGURES:
        assert {path.suffix for path in results.glob(f"figures/{figure}_*")} == {
            ".pdf",
            ".png",
            ".csv",
        }
        assert len(pd.read_csv(next(results.glob(f"figures/{figure}_*.csv")))) > 3
    claims = pd.read_csv(results / "claims.csv")
    assert list(claims)[:4] == ["claim", "paper", "measured", "verdict"] and len(claims) == 17
    header = (results / "catalogs" / "mock_0.02.csv").read_text()
    assert header.startswith("name,z,mu,mu_err,ra,dec,v_true")
    assert r"\PantheonplusHubble" in (results / "macros.tex").read_text()
    assert pages(finished) >= 5


def test_the_default_run_judges_the_claims_on_many_mocks(finished):
    results = finished.root / "results"
    verdicts = pd.read_csv(results / "ensemble" / "verdicts" / "0.02" / "0.csv")
    held = verdicts.groupby("claim")["holds"].mean()
    claims = pd.read_csv(results / "claims.csv", index_col="claim")
    np.testing.assert_allclose(claims["share"][held.index], held)
    mocks = pd.read_csv(results / "figures" / "among_mocks.csv", index_col="mock")
    assert list(mocks.index) == ["0", "1", "featured"]
    reproduced = claims.query("about == 'mocks' and verdict == 'reproduced'")
    assert mocks["claims"]["featured"] == len(reproduced)
    assert not (results / "ensemble" / "trials").exists()


def test_the_rules_and_the_library_give_one_fit(finished):
    ruled = snvel.load(finished.root / "results" / "fits" / "pantheonplus" / "paper")
    catalog = snvel.read_catalog(finished.root / "my data" / "Pantheon+SH0ES.dat")
    with pytest.warns(UserWarning, match="equals the heliocentric one"):  # as this table's does
        direct = snvel.fit(catalog, "paper", **ruled.summary["provenance"]["settings"])
    pd.testing.assert_frame_equal(ruled.velocities, direct.velocities, check_exact=True)


def test_a_second_run_does_nothing_even_after_a_touch(finished):
    (finished.root / "workflow" / "snvel" / "samplers" / "chain.py").touch()
    printed = finished.run()
    assert "Nothing to be done" in printed and printed.rstrip().endswith("results/paper.pdf")


def test_a_run_is_brief_and_ends_with_its_results(finished):
    lines = finished.printed.strip().splitlines()
    assert len(lines) < 70 and not any(".py" in line for line in lines)
    assert lines[-1] == f"The paper is {finished.root / 'results' / 'paper.pdf'}"
    assert any("pantheonplus, paper: H0 = " in line for line in lines[-8:])


def test_a_terminal_shows_progress(scratch):
    (scratch.root / "results" / "paper.pdf").unlink()
    ours, theirs = pty.openpty()
    scratch.environment["TERM"] = "xterm"
    process = scratch.start(program=SNVEL_PAPER, stdout=theirs)
    os.close(theirs)
    shown = b""
    with contextlib.suppress(OSError):  # which is how a terminal ends
        while piece := os.read(ours, 4096):
            shown += piece
    assert process.wait() == 0 and "━" in shown.decode() and b"paper.pdf" in shown[-50:]


def test_every_output_is_remade(scratch):
    results, before = scratch.root / "results", scratch.results()
    lost = ["figures/fig02_velocities.png", "figures/figB1_hessian.csv", "macros.tex"]
    for name in lost:
        (results / name).unlink()
    assert set(jobs_in(scratch.run())) == {"fig02", "figB1", "claims", "typeset"}
    assert scratch.results() == before
    for name, rule in {
        "theory/growth.csv": "theory",
        "catalogs/pantheonplus.csv": "catalog",
    }.items():
        (results / name).unlink()
        assert rule in scratch.planned()


def test_editing_the_data_reruns_its_fit_and_touching_it_does_not(finished):
    table = finished.root / "my data" / "Pantheon+SH0ES.dat"
    table.touch()
    assert not finished.planned()
    with finished.edited(table):
        assert {"catalog", "layout", "chain_paper"} <= set(finished.planned())


def test_conda_deployment_is_refused_with_the_way_that_works(finished):
    assert "conda env create" in finished.run("--cores", 1, "--sdm", "conda", status=2)


def test_settings_that_are_only_comments_change_nothing(tmp_path):
    (tmp_path / "config.yaml").write_text("# fit:\n#   chains: 3\n")
    command = [*SNVEL_PAPER, "--dry-run", "--directory", tmp_path]
    assert jobs_in(subprocess.check_output(command, text=True))["chain_paper"] % 12 == 0


@pytest.mark.parametrize("option", [["--configfile", "mine.yaml"], ["--configfile=mine.yaml"]])
def test_a_given_file_of_settings_adds_to_that_of_the_folder(tmp_path, option):
    (tmp_path / "config.yaml").write_text("fit: {chains: 3}\nmocks: {sigma_m: [0.2, 0.1]}\n")
    (tmp_path / "mine.yaml").write_text("fit: {chains: 5}\n")
    command = [*SNVEL_PAPER, "fig03", "--dry-run", *option]
    jobs = jobs_in(subprocess.check_output(command, text=True, cwd=tmp_path))
    assert jobs["chain_paper"] == 2 * 5


def test_a_figure_builds_only_what_it_needs(finished):
    assert set(finished.planned("--forceall", "fig08")) == {
        "catalog",
        "prepare_paper",
        "chain_paper",
        "merge",
        "fig08",
    }
    assert "chain_paper" not in finished.planned("--forceall", "figB1")


def test_editing_a_figure_or_the_style_reruns_no_chain(finished):
    with finished.edited("report/figures/fig05_bias.py"):
        assert set(finished.planned()) == {"fig05", "typeset"}
    with finished.edited("figures/style.py"):
        assert set(finished.planned()) == {*FIGURES, "field_figure", "among_mocks", "typeset"}


def test_editing_the_sampler_reruns_neither_class_nor_the_field(finished):
    with finished.edited("samplers/paper/sweeps.py"):
        planned = finished.planned()
    assert planned["chain_paper"] == 4 and {"merge", "fig02", "claims"} <= set(planned)
    assert not {"theory", "field", "mock", "catalog", "linear", "figB1"} & set(planned)


@pytest.mark.parametrize(
    ("change", "rerun"),
    [
        ("correlation={z_max: 0.08}", {"correlation", "fig07", "typeset"}),
        ("emcee={steps: 200}", {"linear_cosmology", "claims", "typeset"}),
        ("calibrated={draws: 50}", set()),
    ],
)
def test_a_setting_reruns_only_what_uses_it(finished, change, rerun):
    assert set(finished.planned("--config", change)) == rerun


def test_overrides_are_checked_before_any_job(finished):
    printed = finished.run("--cores", 1, "--config", "fit={chians: 3}", status=2)
    assert "'chians'" in printed and "'chains'" in printed and "Traceback" not in printed


def test_one_more_chain_is_all_that_is_sampled(finished):
    assert finished.planned("--config", "fit={chains: 3}")["chain_paper"] == 2  # one a dataset


def test_a_further_precision_and_catalogue_join_the_paper(scratch):
    table = hubble_table(60).rename(columns={"mu": "D"})
    saved(table.drop(columns=["ra", "dec"]), scratch.root / "mine {x}.csv")
    saved(table[["name", "ra", "dec"]][::-1], scratch.root / "sky.csv")
    changes = [
        "mocks={sigma_m: [0.1, 0.02]}",
        "catalogs={my.sne: {path: 'mine {x}.csv', join: [sky.csv], columns: {mu: D}}}",
    ]
    done = jobs_in(scratch.run("--cores", 2, "--config", *changes))
    assert (done["mock"], done["catalog"], done["chain_paper"], done["merge"]) == (1, 1, 4, 2)
    assert not {"field", "fig02", "fig08"} & set(done)
    figures = scratch.root / "results" / "figures"
    assert set(pd.read_csv(figures / "fig03_rmse.csv")["sigma_m"]) == {0.1, 0.02}
    assert len(pd.read_csv(figures / "velocities_my.sne.csv")) == 60
    assert pd.read_csv(figures.parent / "catalogs" / "my.sne.csv")["ra"].equals(table["ra"])


def test_light_curves_join_the_paper_by_their_calibrated_fit(scratch):
    table = snvel.simulate_survey("ztf", 0, supernovae=70, redshifts=[0.02, 0.06]).to_frame()
    saved(table, scratch.root / "salt.csv")
    given = "catalogs={salt: {path: salt.csv, calibrated: {selection: true}}}"
    scratch.run("--cores", 2, "--config", given)
    fits = scratch.root / "results" / "fits" / "salt"
    summary = snvel.load(fits / "calibrated").summary
    assert "magnitude_limit" in summary["parameters"]
    assert summary["provenance"]["settings"]["selection"]
    paper, calibrated = (snvel.load(fits / each).velocities for each in ("paper", "calibrated"))
    assert paper["v"].count() > 40
    np.testing.assert_allclose(paper["mu"].dropna(), calibrated["mu"][paper["mu"].notna()])
    assert (scratch.root / "results" / "figures" / "velocities_salt.png").exists()


def test_a_failed_jobs_message_reaches_the_terminal(scratch):
    (scratch.root / "bad.csv").write_text("<html>")
    printed = scratch.run(
        "--cores",
        1,
        "results/catalogs/bad.csv",
        "--config",
        "catalogs={bad: {path: bad.csv}}",
        status=1,
    )
    assert "error: bad.csv: this is a web page" in printed and len(printed.splitlines()) < 15
    assert "Its log is results/logs/catalog/bad.log" in printed


def test_a_write_that_fails_leaves_no_half_file(scratch):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))

    before = scratch.results()
    assert "File too large" in scratch.run("--cores", 1, "grid", status=1, preexec_fn=small_disk)
    assert scratch.results() == before


def test_an_unconverged_fit_says_so_everywhere(scratch):
    program = (*SNVEL_PAPER, "results/claims.csv")
    assert "NOT CONVERGED" in scratch.run(
        "--config", "fit={min_ess: 9000}", program=program, status=3
    )
    assert "fit not converged" in (scratch.root / "results" / "claims.csv").read_text()


def test_calibrated_and_ensemble_extend_the_report(scratch):
    before, results = pages(scratch), scratch.root / "results"
    assert jobs_in(scratch.run("--cores", 2, "calibrated", "ensemble"))["prepare_calibrated"] == 2
    assert set(jobs_in(scratch.run())) == {"typeset"}
    assert pages(scratch) > before + 1
    assert "fsigma8" in snvel.load(results / "fits" / "pantheonplus" / "calibrated").draws.shared
    coverage = pd.read_csv(results / "ensemble" / "coverage.csv")
    assert set(coverage["method"]) == {"paper", "paper_all", "calibrated", "linear"}
    assert set(coverage["by"]) == {"all", "z", "ratio"}
    claims = pd.read_csv(results / "ensemble" / "claims.csv").query("sigma_m == 0.05")
    verdicts = pd.read_csv(results / "ensemble" / "verdicts" / "0.05" / "0.csv")
    held = verdicts.groupby("claim", sort=False)["holds"].mean()
    assert len(claims) == 10 and held.nunique() > 1
    np.testing.assert_allclose(claims.set_index("claim")["share"][held.index], held)
    trials = pd.concat(map(pd.read_csv, (results / "ensemble" / "trials").rglob("*.csv")))
    own = trials.query("method == 'calibrated' and quantity == 'v'")
    (found,) = coverage.query("method == 'calibrated' and quantity == 'v' and by == 'all'")[
        "cover68"
    ]
    assert found == pytest.approx(own["rank"].between(0.1587, 0.8413).mean(), abs=1e-4)
    assert abs(found - 0.683) < 4 * 0.47 / len(own) ** 0.5

    def stale(*change):
        return re.findall(r"stale part `(\w+)`", scratch.run("--cores", 2, *change))

    whole = pages(scratch)
    assert not scratch.planned("--config", "fit={chains: 2}", "calibrated={draws: 40}")
    assert stale("--config", "bulk_flow={edges: [0, 0.1]}") == ["calibrated"]
    assert before < pages(scratch) < whole
    assert not stale("--config", "correlation={z_max: 0.08}") and pages(scratch) == whole
    with scratch.edited("report/statistics/coverage.py"):
        assert stale() == ["ensemble"]
    with scratch.edited(results / "calibrated" / "numbers.json"):
        assert stale() == ["calibrated"]


def test_the_parts_on_simulations_and_on_absolute_distances(scratch):
    results, before = scratch.root / "results", pages(scratch)
    np.save(scratch.root / "d.npy", skewed_samples(2000))
    saved(galaxy(distance_samples="d.npy"), scratch.root / "siren.csv")
    given = ("--config", "distances={siren: siren.csv}")
    printed = scratch.run("--cores", 2, "stress", "forecast", "distances", *given)
    assert (
        "fσ8 / truth is" in printed and "hosts measure fσ8" in printed and "flow, siren" in printed
    )
    steps = pd.read_csv(results / "stress" / "steps.csv")
    assert list(steps["step"]) == ["control", "clustered", "dense", "selection", "biased"]
    assert steps["v_width"].between(0.6, 1.5).all()
    assert pd.read_csv(results / "stress" / "galaxies.csv")["gain"].lt(1).sum() == 4
    cut, deep, with_galaxies = pd.read_csv(results / "forecast" / "forecast.csv")["hosts"]
    assert deep > cut == with_galaxies
    alone, joint = json.loads((results / "distances" / "numbers.json").read_text())["fits"]
    assert alone["zero_point"] is None and joint["zero_point"]["sd"] > 0.2
    assert set(jobs_in(scratch.run("--cores", 2, *given))) == {"typeset"}
    assert pages(scratch) > before + 1
    np.save(scratch.root / "d.npy", skewed_samples(2000, seed=1))
    assert scratch.planned("distances", *given)["real_fit"] == 2
    assert "names no catalogue" in scratch.run("--cores", 1, "distances", status=1)


def test_the_part_on_a_galaxy_survey(scratch, theory):
    results, before = scratch.root / "results", pages(scratch)
    galaxies = Universe(theory, 1).galaxies()
    saved(galaxies, scratch.root / "galaxies.csv")
    saved(galaxy(distance=40, distance_err=4), scratch.root / "my data" / "megamasers.csv")
    assert "2MRS_group_member_catalog.dat is missing" in scratch.run("-n", "growth", status=1)
    given = ("--config", "growth={galaxies: galaxies.csv}")
    scratch.run("--cores", 2, "growth", *given)
    found = json.loads((results / "growth" / "numbers.json").read_text())
    assert [(fit["sample"], bool(fit["damping"])) for fit in found["fits"]] == [
        (sample, fitted) for sample in ("pantheonplus", "masers") for fitted in (False, True)
    ]
    assert sorted(found["missing"]) == ["cf4", "des", "gw170817", "sn1a_hf_pp.dat", "ztf"]
    assert set(jobs_in(scratch.run("--cores", 2, *given))) == {"typeset"}
    assert pages(scratch) > before
    saved(galaxies[1:], scratch.root / "galaxies.csv")
    assert scratch.planned("growth", *given)["real_fit"] == 2


def test_the_parts_on_the_ladder_and_on_dark_energy(scratch, theory):
    results, before, data = scratch.root / "results", pages(scratch), scratch.root / "my data"
    saved(Universe(theory, 1).galaxies(), scratch.root / "galaxies.csv")
    table = snvel.read_catalog(data / "Pantheon+SH0ES.dat").to_frame().nsmallest(8, "z")
    calibrators = table.assign(supernova=table["name"], mu=table["mu"] + 0.2, mu_err=0.05)
    saved(calibrators[["supernova", "mu", "mu_err"]].drop_duplicates("supernova"), data / "own.csv")
    (data / "rsd.txt").write_text("0.4 0.47 0.04 f_sigma8\n0.7 0.46 0.04 f_sigma8\n")
    (scratch.root / "rsd.yaml").write_text("mean: my data/rsd.txt")
    given = (
        "--config",
        "growth={galaxies: galaxies.csv}",
        "ladder={calibrators: {own: own.csv}, cuts: [0.03], chains: 2, draws: 20}",
        "dark_energy={expansion: {probes: [planck]}, gravity: {probes: [planck, rsd.yaml]}, "
        "chains: 2, draws: 20}",
    )
    scratch.run("--cores", 2, "ladder", "dark_energy", *given)
    ladder = pd.read_csv(results / "ladder" / "h0.csv")
    assert len(ladder) == 6 and ladder["m"].between(-19.65, -19.25).all()
    found = json.loads((results / "dark_energy" / "numbers.json").read_text())
    assert found["missing"] == ["des"] and len(found["fits"]) == 5
    assert set(jobs_in(scratch.run("--cores", 2, *given))) == {"typeset"}
    assert pages(scratch) > before + 1


def test_html_report_has_every_figure_and_its_caption(finished, tmp_path):
    finished.run("--report", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert all(f"{figure}_" in page for figure in FIGURES)
    assert "The pull against the ratio" in page


def kill_during(project, log, output):
    """SIGKILL the whole run as soon as the job that writes `log` has begun."""
    results, program = project.root / "results", SNVEL_PAPER
    options = {"start_new_session": True, "stdout": subprocess.DEVNULL}
    process = project.start("--cores", 1, "--resume", program=program, **options)
    while not (results / "logs" / log).exists():
        assert process.poll() is None
        time.sleep(0.002)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    assert not (results / output).exists()


def test_killed_thrice_on_one_core_gives_the_bytes_of_an_unbroken_run_on_two(finished, tmp_path):
    project = Project.make(tmp_path)
    kill_during(project, "field.log", "field/power.csv")
    kill_during(project, "chain/mock_0.02/paper/1.log", "chains/mock_0.02/paper/1.npz")
    kill_during(project, "merge/mock_0.02/paper.log", "fits/mock_0.02/paper/summary.json")
    project.run("--cores", 1, "--resume", program=SNVEL_PAPER)
    ours, unbroken = project.results(), finished.results()
    assert ours.keys() == unbroken.keys()
    different = {name.rpartition("/")[2] for name in ours if ours[name] != unbroken[name]}
    assert different <= {"pantheonplus.npz", "summary.json", "numbers.json"}  # they name the folder


def test_without_the_table_a_stand_in_serves_until_it_appears(tmp_path):
    project = Project.make(tmp_path, table=False)
    printed, results = project.run(), project.root / "results"
    assert "Figure 8 is left out" in printed and "SNVEL_DATA" in printed
    assert json.loads((results / "numbers.json").read_text())["nearby"] is None
    pictures = list(results.glob("figures/*.png"))
    assert {path.stem[:5] for path in pictures} == FIGURES - {"fig08"} | {"field", "among"}
    for picture in pictures:
        red, green = imread(picture)[:50, :, :2].T
        assert (red - green > 0.4).sum() > 500, picture  # the notice across its top
    project.add_table()
    planned = project.planned()
    assert {"layout", "mock", "fig02", "fig08"} <= set(planned) and "theory" not in planned
