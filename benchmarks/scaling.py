"""scaling.py [PART]...: wall time and peak memory of whole commands. The parts are listed below."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from measure import hardware, python, snvel_fit, survey
from snvel.catalogs.releases.downloads import MATRIX, TABLE, in_folder
from snvel.figures.style import BLUE, GREY, PAGE, canvas, styled

ROOT = Path(__file__).resolve().parents[1]
SIZES = (10**3, 10**4, 10**5, 10**6)


def report(title: str, catalog: Path, analysis: str, folder: Path, *more: object) -> list[float]:
    cost, summary = snvel_fit(catalog, folder / "fit", "--analysis", analysis, *more)
    state = summary["convergence"]
    print(
        f"| {title} | {analysis} | {cost.wall:.1f} | {cost.memory:.2f} | "
        f"{state['max_rhat']:.4f} | {state['min_ess']:.0f} |",
        flush=True,
    )
    return [cost.wall, cost.memory]


def rows(folder: Path) -> None:
    costs = []
    for size in SIZES:
        survey(size).to_csv(folder / "survey.csv", index=False, float_format="%.7g")
        costs.append(report(f"{size} rows", folder / "survey.csv", "paper", folder))
    with styled():
        figure, panels = canvas(0.85 * PAGE, 2.3, 1, 2)
        for axes, values, label in zip(
            panels, np.transpose(costs), ("wall time [s]", "peak memory [GB]"), strict=True
        ):
            axes.loglog(SIZES, values, "o-", color=BLUE, label="measured")
            axes.set(xlabel="rows", ylabel=label)
        linear = costs[-1][0] * np.array(SIZES[1:]) / SIZES[-1]
        panels[0].plot(SIZES[1:], linear, "--", color=GREY, label="in proportion to rows")
        panels[0].legend()
        panels[1].set(yscale="linear", ylim=(0, None))
        figure.savefig(ROOT / "docs" / "images" / "scaling.png", dpi=150)


def _release(name: str) -> Path:
    return in_folder(name, None, needed=True) or sys.exit(
        f"Set SNVEL_DATA to the folder of {name}."
    )


def pantheonplus(folder: Path) -> None:
    table, matrix = (_release(name) for name in (TABLE, MATRIX))
    for analysis in ("paper", "calibrated"):
        report("Pantheon+, table-only noise", table, analysis, folder)
        report("Pantheon+, full matrix", table, analysis, folder, "--covariance", matrix)
    survey(20).to_csv(folder / "survey.csv", index=False)
    report("20 rows", folder / "survey.csv", "calibrated", folder)


def galaxies(folder: Path) -> None:
    def predicted(title: str, source: Path, count: int) -> None:
        places = survey(count).assign(z=np.linspace(0.003, 0.07, count))
        places.to_csv(path := folder / "places.csv", index=False)
        cost = python("-m", "snvel", "predict", source, path, "--out", folder / "v", "--overwrite")
        print(f"| {title} | | {cost.wall:.1f} | {cost.memory:.2f} | | |", flush=True)

    (described := folder / f"{folder.name}.yaml").write_text("path: 2mrs")  # new to the cache
    predicted("preparing 2MRS", described, 20)
    predicted("100,000 galaxies from it", described, 10**5)
    table = _release(TABLE)
    report("Pantheon+, table-only noise", table, "calibrated", folder)
    report("with 2MRS", table, "calibrated", folder, "--galaxies", described)
    predicted("100,000 galaxies from that fit", folder / "fit", 10**5)


def _simulated(folder: Path, survey: str, *changes: str, seed: int = 1) -> Path:
    options = ("--out", path := folder / "survey.csv", "--overwrite", f"--seed={seed}")
    python("-m", "snvel", "simulate", survey, *options, *(f"--set={each}" for each in changes))
    return path


def light_curves(folder: Path) -> None:
    changes = ("supernovae=4300", "surveys=3", "survey_offset=0.02")
    for seed in range(1, 6):  # since some converge a round sooner than others
        catalog = _simulated(folder, "ztf", *changes, seed=seed)
        report("2000 light curves", catalog, "calibrated", folder, "--set=selection=true")
    survey(10**5).to_csv(places := folder / "galaxies.csv", index=False)
    cost = python("-m", "snvel", "predict", folder / "fit", places, "--out", folder / "v.csv")
    print(
        f"| predicting 100,000 galaxies | | {cost.wall:.1f} | {cost.memory:.2f} | | |", flush=True
    )


def hosts(folder: Path, sizes: tuple[int, ...] = (20_000, 100_000)) -> None:
    for size in sizes:
        changes = (f"supernovae={size}", "standardised=true", "magnitude_limit=null")
        report(f"{size} hosts", _simulated(folder, "lsst", *changes), "calibrated", folder)


def field(folder: Path) -> None:
    run = ("-m", "snakemake", "-s", ROOT / "Snakefile", "-d", folder, "-c1", "--quiet=all")
    python(*run, "theory", "layout")
    for cells in (512, 1024):
        cost = python(*run, "field", "--config", f"field={{cells: {cells}}}")
        print(f"| the field at {cells}³ | | {cost.wall:.1f} | {cost.memory:.2f} | | |", flush=True)


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (pantheonplus, galaxies, rows, field, light_curves, hosts)
    }
    print(hardware(), "| problem | analysis | s | GB | R-hat | ESS |", sep="\n")
    print("|---|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))
