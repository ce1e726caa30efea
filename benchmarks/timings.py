"""timings.py: measure the time and memory of common commands, and write them into the docs.

It rewrites a table of docs/performance.md, so run it on an idle machine. SNVEL_DATA must name the
folder of Pantheon+.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from catalogues import release_file
from measure import COST_HEADINGS, Cost, cost_row, fit_row, publish, python, snvel_fit
from snvel.catalogs.releases.downloads import MATRIX, TABLE
from snvel.report.simulate.mocks import all_sky_table


def _predict(source: object, galaxies: int, folder: Path) -> Cost:
    """Time `snvel predict` from a survey or a fit, for galaxies over the whole sky."""
    table = all_sky_table(galaxies).assign(z=np.linspace(0.003, 0.07, galaxies))
    table.to_csv(places := folder / "places.csv", index=False)
    out = ("--out", folder / "predicted.csv", "--overwrite")
    return python("-m", "snvel", "predict", source, places, *out)


def _measure(folder: Path) -> Iterator[list[str]]:
    """Run each command, and yield its row of the table."""
    table, fitted = release_file(TABLE), folder / "fit"
    matrix_and_survey = ("--covariance", release_file(MATRIX), "--galaxies=2mrs")

    # These short runs only compile the kernels and fill the caches.
    brief = ("--set=chains=2", "--set=draws=8")
    snvel_fit(table, fitted, "--analysis=paper", *brief)
    snvel_fit(table, fitted, *matrix_and_survey, "--set=pilot=40", *brief)
    _predict("2mrs", 20, folder)

    yield cost_row("predict one galaxy from 2MRS", _predict("2mrs", 1, folder))
    yield cost_row("predict 100,000 galaxies from 2MRS", _predict("2mrs", 10**5, folder))
    title = "fit the Pantheon+ table with the `paper` analysis"
    yield fit_row(title, table, fitted, "--analysis=paper")
    yield fit_row("fit the Pantheon+ table", table, fitted)
    yield fit_row("fit Pantheon+ with its matrix and 2MRS", table, fitted, *matrix_and_survey)
    yield cost_row("predict 100,000 galaxies from that fit", _predict(fitted, 10**5, folder))
    title = "fit Pantheon+ with its matrix, 2MRS and its Cepheids"
    yield fit_row(title, table, fitted, *matrix_and_survey, "--calibrators=included")
    report = python("-m", "snvel", "paper", "--directory", folder / "report")
    yield cost_row("make the default report, from no results", report, workflow=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        rows = list(_measure(Path(scratch)))
    publish("timings", ["command", *COST_HEADINGS], rows)
