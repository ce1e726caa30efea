"""against.py CHECKOUT [WORD]: the CPU time of this code, and of another checkout of snvel.

The two run at once on one core each, so that they meet the same load on the machine. With WORD,
only the rows whose titles contain it are measured.
"""

import json
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from catalogues import release_file, simulated
from measure import ROOT, hardware, python
from snvel.catalogs.releases.downloads import MATRIX, TABLE
from snvel.report.simulate.mocks import all_sky_table

_RUN = "import sys; sys.path.insert(0, sys.argv.pop(1)); from snvel.cli import start; start()"


def _fit(checkout: Path, out: Path, arguments: tuple[object, ...]) -> tuple[float, int]:
    """Return the CPU seconds of one fit, and the number of draws that each chain needed."""
    options = ("--out", out, "--overwrite", "--no-figures", "--cores=1")
    cost = python("-c", _RUN, checkout / "workflow", "fit", *arguments, *options)
    summary = json.loads((out / "summary.json").read_text())
    return cost.cpu, summary["provenance"]["settings"]["draws"]


def _predict(checkout: Path, out: Path, arguments: tuple[object, ...]) -> tuple[float, int]:
    """Return the least CPU seconds of five predictions, the first of which fills the cache."""
    command = ("predict", *arguments, "--out", out.with_suffix(".csv"), "--overwrite")
    return min(python("-c", _RUN, checkout / "workflow", *command).cpu for _ in range(5)), 0


def main(other: Path, folder: Path, word: str = "") -> None:
    def compare(title: str, *arguments: object, run: Callable[..., Any] = _fit) -> None:
        if title and word not in title:
            return
        with ThreadPoolExecutor() as pool:
            outs = (folder / "this", folder / "other")
            ours, theirs = pool.map(run, (ROOT, other), outs, (arguments, arguments))
        if title:
            cells = [f"{cpu:.1f} ({draws})" for cpu, draws in (ours, theirs)]
            print(f"| {title} | {' | '.join(cells)} | {ours[0] / theirs[0]:.2f} |", flush=True)

    print(f"{hardware()}\n| fit | CPU-s (draws) | the other's | ratio |\n|---|--:|--:|--:|")
    table, matrix = release_file(TABLE), release_file(MATRIX)
    all_sky_table(20).to_csv(small := folder / "small.csv", index=False)
    # The fits without a title only compile the kernels and fill the caches.
    brief = ("--set=chains=2", "--set=draws=8", "--set=pilot=40")
    compare("", simulated(folder, "ztf", "supernovae=500"), "--set=selection=true", *brief)
    compare("", small, "--galaxies=2mrs", *brief)
    compare("", small, "--analysis=paper")
    compare("20 rows", small)
    compare("Pantheon+, `paper`", table, "--analysis=paper")
    compare("Pantheon+, table-only noise", table)
    compare("the same, with 2MRS", table, "--galaxies=2mrs")
    compare("Pantheon+, full matrix", table, "--covariance", matrix)
    compare("the matrix, with 2MRS", table, "--covariance", matrix, "--galaxies=2mrs")
    all_sky_table(1).assign(z=0.01).to_csv(one := folder / "one.csv", index=False)
    compare("one galaxy from 2MRS", "2mrs", one, run=_predict)
    for seed in (1, 2, 3):
        changes = ("supernovae=4300", "surveys=3", "survey_offset=0.02")
        catalog = simulated(folder, "ztf", *changes, seed=seed)
        compare(f"2000 light curves, mock {seed}", catalog, "--set=selection=true")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]).resolve(), Path(scratch), *sys.argv[2:])
