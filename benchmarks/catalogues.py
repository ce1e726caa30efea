"""The real and the simulated catalogues that the benchmarks fit."""

import sys
from pathlib import Path

from measure import python
from snvel.catalogs.releases.downloads import in_folder


def release_file(name: str) -> Path:
    """Return the path of a file of Pantheon+ in the data folder, or exit."""
    return in_folder(name, None, needed=True) or sys.exit(
        f"Set SNVEL_DATA to the folder of {name}."
    )


def simulated(folder: Path, survey: str, *changes: str, seed: int = 1) -> Path:
    """Run `snvel simulate` with these changes to a survey, and return the catalogue's path."""
    options = ("--out", path := folder / "survey.csv", "--overwrite", f"--seed={seed}")
    python("-m", "snvel", "simulate", survey, *options, *(f"--set={change}" for change in changes))
    return path
