"""scaling.py: measure the time and memory of large problems, and write them into the docs.

It rewrites a table of docs/performance.md, so run it on an idle machine.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from catalogues import simulated
from measure import COST_HEADINGS, ROOT, cost_row, fit_row, publish, python
from snvel.report.simulate.mocks import all_sky_table


def _paper_fits(folder: Path) -> Iterator[list[str]]:
    """Time the `paper` analysis on tables without a covariance matrix."""
    for size in (10**4, 10**5, 10**6):
        all_sky_table(size).to_csv(table := folder / "survey.csv", index=False, float_format="%.7g")
        title = f"fit {size:,} rows with the `paper` analysis"
        yield fit_row(title, table, folder / "fit", "--analysis=paper")


def _calibrated_fits(folder: Path) -> Iterator[list[str]]:
    """Time fits of light curves, and of the moduli of large surveys like LSST's."""
    catalog = simulated(folder, "ztf", "supernovae=4300", "surveys=3", "survey_offset=0.02")
    title = "fit about 2000 light curves, with dust, offsets and selection"
    yield fit_row(title, catalog, folder / "fit", "--set=selection=true")
    for size in (20_000, 100_000):
        changes = (f"supernovae={size}", "standardised=true", "magnitude_limit=null")
        catalog = simulated(folder, "lsst", *changes)
        yield fit_row(f"fit the moduli of {size:,} supernovae", catalog, folder / "fit")


def _fields(folder: Path) -> Iterator[list[str]]:
    """Time the workflow's simulation of the velocity field, on two sizes of grid."""
    run = ("-m", "snakemake", "-s", ROOT / "Snakefile", "-d", folder, "-c1", "--quiet=all")
    python(*run, "theory", "layout")
    for cells in (512, 1024):
        cost = python(*run, "field", "--config", f"field={{cells: {cells}}}")
        yield cost_row(f"simulate the report's field on {cells}³ cells", cost, workflow=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        rows = [*_paper_fits(scratch), *_calibrated_fits(scratch), *_fields(scratch)]
    publish("scaling", ["task", *COST_HEADINGS], rows)
